% A family, after Kitakami and Yokota's "Knowledge-Based Parallel Inference System" (1991), whose own listings are in
% papers/. Prolog's variables would mean the same as its $-variables.
%
%     daigo query examples/family.pl -g 'ancestor(f1, Who)'
%     daigo query examples/family.pl -g 'ancestor(f1, f4)' --proof
%     daigo query examples/family.pl -g 'children(f2, Children)'
%     daigo run examples/family.pl -g 'clause_stream(ancestor($10, $11), Clauses)'

ancestor($1, $2) :- parent($1, $2).
ancestor($1, $2) :- parent($1, $3), ancestor($3, $2).

parent(f1, f2).
parent(f2, f3).
parent(f2, g3).
parent(f3, f4).

% ifthen/2 commits to the first child that is not yet collected. When there is none, the last clause ends the list.
children($1, $2) :- children($1, [], $2).
children($1, $2, $3) :- ifthen([parent($1, $4), \+ member($4, $2)], [children($1, [$4|$2], $3)]).
children($1, $2, $2).
