% From section 3.3 of Kitakami and Yokota, "Knowledge-Based Parallel Inference System" (ICOT TR-615, 1991): the list of
% a father's children. ifthen/2 is the paper's cut.
%
%     daigo query examples/papers/tr-615/children.pl -g 'children(f1, Children)'
%
% Errata, all in the second clause:
%   - The scan has "parent(" for "ifthen(".
%   - Its two parts are lists, as bagof_solve/5 takes them.
%   - The condition lacks the test that the child is not yet collected, and so takes the first child for ever.

children($1, $2):- children($1, [], $2).
children($1, $2, $3):- ifthen([father($1, $4), not(member($4, $2))], [children($1, [$4|$2], $3)]).
children($1, $2, $2).

% The paper has no facts for it.
father(f1, f2).
father(f1, g2).
father(f1, h2).
father(f2, f3).
