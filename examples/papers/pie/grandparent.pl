% The example of Tanaka, "A Parallel Inference Machine" (1986): who is a grandparent of peter? The paper notes that the
% second literal of the rule is the better one to start with, which the second command does.
%
%     daigo query examples/papers/pie/grandparent.pl -g 'grandparent(X, peter)' --mode pie --stats
%     daigo query examples/papers/pie/grandparent.pl -g 'grandparent(X, peter)' --mode pie --stats --set select=fewest-clauses
%     daigo simulate pie examples/papers/pie/grandparent.pl -g 'grandparent(X, peter)' --units 1,4

% The paper has a notation of its own.
:- op(1200, xfx, if), op(1000, xfy, 'AND').
term_expansion((Head if Body), (Head :- Body)).
goal_expansion((P AND Q), (P, Q)).

grandparent(X,Y) if parent(X,Z) AND parent(Z,Y).
parent(john, jack).
parent(john, mary).
parent(ann, mary).
parent(mary, paul).
parent(mary, peter).
parent(bill, peter).
