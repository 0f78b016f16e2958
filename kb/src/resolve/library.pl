% What a knowledge base may call without defining it.
%
% There is no cut here, and most conditions are plain tests, so that most of it also runs a set at a time.

% Control

once(Goal) :- ( Goal -> true ).
ignore(Goal) :- ( Goal -> true ; true ).
not(Goal) :- \+ Goal.
forall(Condition, Action) :- \+ ( Condition, \+ Action ).
_ ^ Goal :- Goal.

% Integers

% Halving the range keeps the search shallow, and gives an idle worker a share that is worth taking.
between(Low, High, X) :-
    '$integer'(Low),
    (   High == infinite -> between(Low, inf, X)
    ;   High == inf -> ( var(X) -> '$from'(Low, 1, X) ; '$integer'(X), X >= Low )
    ;   '$integer'(High), ( var(X) -> Low =< High, '$range'(Low, High, X) ; '$integer'(X), Low =< X, X =< High )
    ).

'$range'(Low, High, X) :-
    (   High - Low < 16 -> numlist(Low, High, Xs), member(X, Xs)
    ;   Middle is (Low + High) >> 1, Next is Middle + 1, ( '$range'(Low, Middle, X) ; '$range'(Next, High, X) )
    ).

'$from'(Low, Width, X) :-
    High is Low + Width - 1, Next is High + 1, Wider is 2 * Width, ( '$range'(Low, High, X) ; '$from'(Next, Wider, X) ).

'$integer'(X) :- ( integer(X) -> true ; '$expected'('an integer', X) ).

'$natural'(X) :- ( integer(X), X >= 0 -> true ; '$expected'('an integer that is not negative', X) ).

succ(X, Y) :- ( var(X) -> '$natural'(Y), Y > 0, X is Y - 1 ; '$natural'(X), Y is X + 1 ).

plus(X, Y, Z) :- ( var(X) -> X is Z - Y ; var(Y) -> Y is Z - X ; Z is X + Y ).

% Lists

member(X, [X|_]).
member(X, [_|Xs]) :- member(X, Xs).

memberchk(X, [Y|Ys]) :- ( X = Y -> true ; memberchk(X, Ys) ).

append([], Ys, Ys).
append([X|Xs], Ys, [X|Zs]) :- append(Xs, Ys, Zs).

append([], []).
append([Xs|Xss], All) :- append(Xs, Rest, All), append(Xss, Rest).

length(List, N) :-
    ( var(N) -> true ; '$integer'(N) ),
    '$skip_list'(List, Known, End),
    (   End == [] -> N = Known
    ;   nonvar(End) -> '$expected'('a list', List)
    ;   var(N) -> End \== N, '$lengthen'(End, Known, N)
    ;   Missing is N - Known, Missing >= 0, '$blanks'(Missing, End)
    ).

'$lengthen'([], N, N).
'$lengthen'([_|Xs], N0, N) :- N1 is N0 + 1, '$lengthen'(Xs, N1, N).

'$blanks'(N, List) :- ( N == 0 -> List = [] ; List = [_|Rest], N1 is N - 1, '$blanks'(N1, Rest) ).

nth0(N, List, X) :- '$nth'(0, N, List, X).
nth1(N, List, X) :- '$nth'(1, N, List, X).

'$nth'(Base, N, List, X) :-
    ( var(N) -> '$position'(List, X, Base, N) ; '$integer'(N), Skip is N - Base, Skip >= 0, '$at'(Skip, List, X) ).

'$position'([X|_], X, N, N).
'$position'([_|Xs], X, N0, N) :- N1 is N0 + 1, '$position'(Xs, X, N1, N).

'$at'(N, [Y|Ys], X) :- ( N == 0 -> X = Y ; N1 is N - 1, '$at'(N1, Ys, X) ).

last([X], X).
last([_, Y|Ys], X) :- last([Y|Ys], X).

reverse(Xs, Ys) :- '$reverse'(Xs, [], Ys).

'$reverse'([], Ys, Ys).
'$reverse'([X|Xs], Ys0, Ys) :- '$reverse'(Xs, [X|Ys0], Ys).

select(X, [X|Xs], Xs).
select(X, [Y|Ys], [Y|Zs]) :- select(X, Ys, Zs).

permutation(Xs, Ys) :- same_length(Xs, Ys), '$permutation'(Xs, Ys).

'$permutation'([], []).
'$permutation'(Xs, [Y|Ys]) :- select(Y, Xs, Rest), '$permutation'(Rest, Ys).

same_length([], []).
same_length([_|Xs], [_|Ys]) :- same_length(Xs, Ys).

delete([], _, []).
delete([X|Xs], Y, Zs) :- ( X \= Y -> Zs = [X|Zs1] ; Zs = Zs1 ), delete(Xs, Y, Zs1).

subtract([], _, []).
subtract([X|Xs], Ys, Zs) :- ( memberchk(X, Ys), Zs = Zs1 ; \+ memberchk(X, Ys), Zs = [X|Zs1] ), subtract(Xs, Ys, Zs1).

intersection([], _, []).
intersection([X|Xs], Ys, Zs) :-
    ( memberchk(X, Ys), Zs = [X|Zs1] ; \+ memberchk(X, Ys), Zs = Zs1 ), intersection(Xs, Ys, Zs1).

union(Xs, Ys, Zs) :- subtract(Xs, Ys, New), append(New, Ys, Zs).

list_to_set(List, Set) :-
    length(List, N), ( N == 0 -> Positions = [] ; numlist(1, N, Positions) ),
    pairs_keys_values(Pairs, List, Positions), sort(1, @<, Pairs, Firsts), sort(2, @<, Firsts, InOrder),
    pairs_keys(InOrder, Set).

flatten(Nest, List) :- '$flatten'(Nest, [], Flat), List = Flat.

'$flatten'(X, Tail, List) :-
    (   var(X) -> List = [X|Tail]
    ;   X = [] -> List = Tail
    ;   X = [Y|Ys] -> '$flatten'(Y, Middle, List), '$flatten'(Ys, Tail, Middle)
    ;   List = [X|Tail]
    ).

sum_list(Xs, Sum) :- '$fold'(Xs, +, 0, Sum).
sumlist(Xs, Sum) :- sum_list(Xs, Sum).
max_list([X|Xs], Max) :- '$fold'([X|Xs], max, X, Max).
min_list([X|Xs], Min) :- '$fold'([X|Xs], min, X, Min).

'$fold'([], _, Value, Value).
'$fold'([X|Xs], Function, Value0, Value) :-
    Sum =.. [Function, Value0, X], Value1 is Sum, '$fold'(Xs, Function, Value1, Value).

pairs_keys_values([], [], []).
pairs_keys_values([Key-Value|Pairs], [Key|Keys], [Value|Values]) :- pairs_keys_values(Pairs, Keys, Values).

pairs_keys(Pairs, Keys) :- pairs_keys_values(Pairs, Keys, _).
pairs_values(Pairs, Values) :- pairs_keys_values(Pairs, _, Values).

% Closures

maplist(_, []).
maplist(F, [A|As]) :- call(F, A), maplist(F, As).

maplist(_, [], []).
maplist(F, [A|As], [B|Bs]) :- call(F, A, B), maplist(F, As, Bs).

maplist(_, [], [], []).
maplist(F, [A|As], [B|Bs], [C|Cs]) :- call(F, A, B, C), maplist(F, As, Bs, Cs).

foldl(_, [], Value, Value).
foldl(F, [X|Xs], Value0, Value) :- call(F, X, Value0, Value1), foldl(F, Xs, Value1, Value).

include(_, [], []).
include(F, [X|Xs], Ys) :- ( call(F, X) -> Ys = [X|Ys1] ; Ys = Ys1 ), include(F, Xs, Ys1).

exclude(_, [], []).
exclude(F, [X|Xs], Ys) :- ( call(F, X) -> Ys = Ys1 ; Ys = [X|Ys1] ), exclude(F, Xs, Ys1).

% All solutions

aggregate_all(Spec, Goal, Result) :-
    (   var(Spec) -> '$expected'('an aggregate', Spec)
    ;   Spec = count -> '$count'(Goal, Result)
    ;   Spec = sum(X) -> findall(X, Goal, Xs), sum_list(Xs, Result)
    ;   Spec = max(X) -> findall(X, Goal, Xs), max_list(Xs, Result)
    ;   Spec = min(X) -> findall(X, Goal, Xs), min_list(Xs, Result)
    ;   Spec = max(X, With) -> findall(max(Y, With), ( Goal, Y is X ), Ys), sort(1, @>=, Ys, [Result|_])
    ;   Spec = min(X, With) -> findall(min(Y, With), ( Goal, Y is X ), Ys), sort(1, @=<, Ys, [Result|_])
    ;   Spec = bag(X) -> findall(X, Goal, Result)
    ;   Spec = set(X) -> findall(X, Goal, Xs), sort(Xs, Result)
    ;   '$expected'('count, sum, max, min, bag or set', Spec)
    ).

'$count'(Goal, Count) :- findall(x, Goal, Xs), length(Xs, Count).

bagof(X, Goal, Bag) :- '$bagof'(X, Goal, Bag).
setof(X, Goal, Set) :- '$bagof'(X, Goal, Bag), sort(Bag, Set).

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

% Terms and atoms

arg(N, Term, Arg) :-
    ( var(N), compound(Term) -> functor(Term, _, Arity), between(1, Arity, N) ; true ), '$arg'(N, Term, Arg).

atom_concat(A, B, Whole) :-
    (   var(Whole) -> atomic_list_concat([A, B], Whole)
    ;   nonvar(B) -> sub_atom(Whole, Length, _, 0, B), sub_atom(Whole, 0, Length, _, A)
    ;   sub_atom(Whole, 0, Length, _, A), sub_atom(Whole, Length, _, 0, B)
    ).

sub_atom(Atom, Before, Length, After, Part) :-
    atom_length(Atom, All), ( var(Part) -> true ; atom_length(Part, Length) ),
    (   var(Before), nonvar(Length), nonvar(After) -> Before is All - Length - After, Before >= 0
    ;   between(0, All, Before)
    ),
    Most is All - Before, ( nonvar(After) -> Length is Most - After ; true ), between(0, Most, Length),
    After is Most - Length, '$sub_atom'(Atom, Before-Length, Part).
