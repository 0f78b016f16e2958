%% Control, grammars and all solutions

% Each engine has its own findall/3, '$findall'/4 (with a tail), '$count'/2 (of solutions) and '$range'/3 (of integers).
% The library uses a cut or a condition that calls a predicate only where it must, as mode rbu cannot run them.

%! once(Goal)
%  Gives only the first solution of `Goal`.
once(Goal) :- ( Goal -> true ).

%! ignore(Goal)
%  As `once/1`, but it succeeds even if `Goal` fails.
ignore(Goal) :- ( Goal -> true ; true ).

%! not(Goal)
%! \+ Goal
%  `Goal` has no solution. It binds nothing.
not(Goal) :- \+ Goal.

%! forall(Condition, Action)
%  `Action` succeeds for every solution of `Condition`. It binds nothing.
forall(Condition, Action) :- \+ ( Condition, \+ Action ).

%! Variables ^ Goal
%  Calls `Goal`. It keeps `bagof/3` and `setof/3` from grouping their solutions by `Variables`.
_ ^ Goal :- Goal.

%! Module:Goal
%  Calls `Goal`. There is only one name space, so `Module` is ignored.
_:Goal :- call(Goal).

%! guard(Goal)
%  Commits to any one solution of `Goal`. Except in mode `pie`, that is the first.
guard(Goal) :- once(Goal).

%! repeat
%  Succeeds again each time that it is backtracked into.
repeat.
repeat :- repeat.

% Grammars

%! phrase(Body, List)
%! phrase(Body, List, Rest)
%  The body of a grammar rule parses all of `List`, or its start up to `Rest`.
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

%! findall(Template, Goal, List)
%! findall(Template, Goal, List, Tail)
%  `List` has a copy of `Template` for each solution of `Goal`, in order. It ends in `[]`, or in `Tail`.
findall(Template, Goal, List, Tail) :- '$findall'(Template, Goal, List, Tail).

%! aggregate_all(Spec, Goal, Result)
%  Sums up all solutions of `Goal`. `Spec` is `count`, `sum(X)`, `max(X)`, `min(X)`, `max(X, Witness)`, `min(X,
%  Witness)`, `bag(X)` or `set(X)`. Without a solution, `max` and `min` fail.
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

%! bagof(Template, Goal, Bag)
%! setof(Template, Goal, Set)
%  As `findall/3`, but there is a list for each value of the other variables of `Goal`, unless they stand before a `^`.
%  Without a solution it fails. A `Set` is sorted, and has no duplicates.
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

% Each engine carries out what follows itself.

%! true
%  Succeeds.

%! fail
%! false
%  Fails.

%! !
%  The cut. It drops the other clauses of the predicate, and the other solutions of the goals before it in its clause.

%! (First, Second)
%  Calls `Second` for each solution of `First`.

%! (Either ; Or)
%  The solutions of `Either`, and then those of `Or`. In `( If -> Then ; Else )`, `Else` is called only if `If` has
%  none.

%! (If -> Then)
%  Calls `Then` for the first solution of `If`. If there is none it fails, or takes the `Else` of
%  `( If -> Then ; Else )`.

%! ifthen(Conditions, Goals)
%  For two lists of goals, it means `Conditions, !, Goals`.

%! call(Goal)
%! call(Closure, ...)
%  Calls a goal, with up to seven more arguments. A cut within it stays within it.
