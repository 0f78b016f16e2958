% Control, grammars and all solutions.
%
% Each engine has its own findall/3, '$findall'/4 (with a tail), '$count'/2 (of solutions) and '$range'/3 (of integers).
% The library uses a cut or a condition that calls a predicate only where it must, as mode rbu cannot run them.

once(Goal) :- ( Goal -> true ).
ignore(Goal) :- ( Goal -> true ; true ).
not(Goal) :- \+ Goal.
forall(Condition, Action) :- \+ ( Condition, \+ Action ).
_ ^ Goal :- Goal.
_:Goal :- call(Goal).

% Any one solution will do. Except in mode pie, that is the first.
guard(Goal) :- once(Goal).

repeat.
repeat :- repeat.

% Grammars

phrase(Body, List) :- phrase(Body, List, []).

phrase(Body, List, Rest) :-
    '$check'(callable, Body), '$check_text'(List), '$check_text'(Rest),
    functor(Body, Name, _),
    (   Name \== '.', Name \== [], Name \== ',', Name \== (;), Name \== '|', Name \== (->), Name \== (\+), Name \== {},
        Name \== !
    ->  call(Body, List, Rest)
    ;   '$grammar'(Body, List, End, Goal), End = Rest, call(Goal)
    ).

% Only the first cell, so that a grammar which calls phrase/3 at each step stays linear.
'$check_text'(List) :- ( List \= [], List \= [_|_] -> type_error(list, List) ; true ).

% All solutions

findall(Template, Goal, List, Tail) :- '$findall'(Template, Goal, List, Tail).

aggregate_all(Spec, Goal, Result) :-
    (   var(Spec) -> instantiation_error(Spec)
    ;   Spec = count -> '$count'(Goal, Result)
    ;   Spec = sum(X) -> findall(X, Goal, Xs), sum_list(Xs, Result)
    ;   Spec = max(X) -> findall(X, Goal, Xs), max_list(Xs, Result)
    ;   Spec = min(X) -> findall(X, Goal, Xs), min_list(Xs, Result)
    ;   Spec = max(X, With) -> findall(max(Y, With), ( Goal, Y is X ), Ys), sort(1, @>=, Ys, [Result|_])
    ;   Spec = min(X, With) -> findall(min(Y, With), ( Goal, Y is X ), Ys), sort(1, @=<, Ys, [Result|_])
    ;   Spec = bag(X) -> findall(X, Goal, Result)
    ;   Spec = set(X) -> findall(X, Goal, Xs), sort(Xs, Result)
    ;   domain_error(aggregate_spec, Spec)
    ).

bagof(X, Goal, Bag) :- '$check_search'(Goal, Bag), '$bagof'(X, Goal, Bag).
setof(X, Goal, Set) :- '$check_search'(Goal, Set), '$bagof'(X, Goal, Bag), sort(Bag, Set).

'$check_search'(Goal, List) :- '$check'(callable, Goal), '$check'(partial_list, List).

% The free variables are those that term_variables/2 lists after the quantified ones.
'$bagof'(X, Goal, Bag) :-
    '$quantified'(Goal, X, Inner, Quantified), term_variables(Quantified, Bound),
    term_variables(Bound-Inner, All), append(Bound, Free, All),
    findall(Free-X, Inner, Found), '$keyed'(Found, _, Keyed), keysort(Keyed, Sorted), '$bags'(Sorted, Free, Bag).

'$quantified'(Goal, X, Inner, Quantified) :-
    ( nonvar(Goal), Goal = Y ^ Rest -> '$quantified'(Rest, X-Y, Inner, Quantified) ; Inner = Goal, Quantified = X ).

% All witnesses take their variables from one list, so that those which are variants become equal.
'$keyed'([], _, []).
'$keyed'([Witness-X|Found], Shared, [Witness-X|Keyed]) :-
    term_variables(Witness, Variables), append(Variables, _, Shared), '$keyed'(Found, Shared, Keyed).

'$bags'([Witness-X|Pairs], Free, Bag) :-
    '$same_key'(Pairs, Witness, Xs, Rest), ( Free = Witness, Bag = [X|Xs] ; '$bags'(Rest, Free, Bag) ).

'$same_key'(Pairs, Key, Xs, Rest) :-
    ( Pairs = [Other-X|More], Other == Key -> Xs = [X|Xs1], '$same_key'(More, Key, Xs1, Rest) ; Xs = [], Rest = Pairs ).
