%% Closures

%! maplist(F, As)
%! maplist(F, As, Bs)
%! maplist(F, As, Bs, Cs)
%! maplist(F, As, Bs, Cs, Ds)
%  Calls `F` with the first elements of the lists as more arguments, then with the second, and so on.
maplist(_, []).
maplist(F, [A|As]) :- call(F, A), maplist(F, As).

maplist(_, [], []).
maplist(F, [A|As], [B|Bs]) :- call(F, A, B), maplist(F, As, Bs).

maplist(_, [], [], []).
maplist(F, [A|As], [B|Bs], [C|Cs]) :- call(F, A, B, C), maplist(F, As, Bs, Cs).

maplist(_, [], [], [], []).
maplist(F, [A|As], [B|Bs], [C|Cs], [D|Ds]) :- call(F, A, B, C, D), maplist(F, As, Bs, Cs, Ds).

%! foldl(F, As, Start, Value)
%! foldl(F, As, Bs, Start, Value)
%! foldl(F, As, Bs, Cs, Start, Value)
%  Takes `Start` through `call(F, A, Before, After)` for each element from the left, which leaves `Value`. More lists
%  give `F` more arguments.
foldl(_, [], Value, Value).
foldl(F, [X|Xs], Value0, Value) :- call(F, X, Value0, Value1), foldl(F, Xs, Value1, Value).

foldl(_, [], [], Value, Value).
foldl(F, [A|As], [B|Bs], Value0, Value) :- call(F, A, B, Value0, Value1), foldl(F, As, Bs, Value1, Value).

foldl(_, [], [], [], Value, Value).
foldl(F, [A|As], [B|Bs], [C|Cs], Value0, Value) :- call(F, A, B, C, Value0, Value1), foldl(F, As, Bs, Cs, Value1, Value).

%! scanl(F, Xs, Start, Values)
%  As `foldl/4`, but `Values` has `Start` and every value after it.
scanl(_, [], Value, [Value]).
scanl(F, [X|Xs], Value0, [Value0|Values]) :- call(F, X, Value0, Value1), scanl(F, Xs, Value1, Values).

%! include(F, Xs, Ys)
%  `Ys` are the elements for which `call(F, X)` succeeds.
include(_, [], []).
include(F, [X|Xs], Ys) :- ( call(F, X) -> Ys = [X|Ys1] ; Ys = Ys1 ), include(F, Xs, Ys1).

%! exclude(F, Xs, Ys)
%  `Ys` are the elements for which `call(F, X)` fails.
exclude(_, [], []).
exclude(F, [X|Xs], Ys) :- ( call(F, X) -> Ys = Ys1 ; Ys = [X|Ys1] ), exclude(F, Xs, Ys1).

%! convlist(F, Xs, Ys)
%  As `maplist/3`, but it leaves out the elements for which `call(F, X, Y)` fails.
convlist(_, [], []).
convlist(F, [X|Xs], Ys) :- ( call(F, X, Y) -> Ys = [Y|Rest] ; Ys = Rest ), convlist(F, Xs, Rest).

%! partition(F, Xs, In, Out)
%  `In` are the elements for which `call(F, X)` succeeds, and `Out` the others.
partition(_, [], [], []).
partition(F, [X|Xs], In, Out) :-
    ( call(F, X) -> In = [X|In1], Out = Out1 ; In = In1, Out = [X|Out1] ), partition(F, Xs, In1, Out1).

%! partition(F, Xs, Less, Equal, Greater)
%  Deals out the elements by whether `call(F, X, Order)` gives `<`, `=` or `>`.
partition(_, [], [], [], []).
partition(F, [X|Xs], Less, Equal, Greater) :-
    call(F, X, Order),
    (   Order == (<) -> Less = [X|Ls], Equal = Es, Greater = Gs
    ;   Order == (=) -> Less = Ls, Equal = [X|Es], Greater = Gs
    ;   Less = Ls, Equal = Es, Greater = [X|Gs]
    ),
    partition(F, Xs, Ls, Es, Gs).

%! apply(Closure, Args)
%  Calls `Closure` with the list `Args` as more arguments.
apply(Closure, Args) :- Goal =.. [call, Closure|Args], call(Goal).

%! predsort(F, List, Sorted)
%  Sorts by `call(F, Order, A, B)`, which gives `<`, `=` or `>`. Of two that it finds equal, only the first is kept.
predsort(F, List, Sorted) :-
    must_be(list, List), length(List, Length), '$sort_first'(Length, F, List, _, Result), Sorted = Result.

'$sort_first'(0, _, Rest, Rest, []) :- !.
'$sort_first'(1, _, [X|Rest], Rest, [X]) :- !.
'$sort_first'(Length, F, List, Rest, Sorted) :-
    Half is Length // 2, Others is Length - Half,
    '$sort_first'(Half, F, List, Middle, Xs), '$sort_first'(Others, F, Middle, Rest, Ys), '$merge_by'(Xs, Ys, F, Sorted).

'$merge_by'([], Ys, _, Ys) :- !.
'$merge_by'(Xs, [], _, Xs) :- !.
'$merge_by'([X|Xs], [Y|Ys], F, Zs) :-
    call(F, Order, X, Y), !,
    (   Order == (<) -> Zs = [X|Rest], '$merge_by'(Xs, [Y|Ys], F, Rest)
    ;   Order == (>) -> Zs = [Y|Rest], '$merge_by'([X|Xs], Ys, F, Rest)
    ;   '$merge_by'([X|Xs], Ys, F, Zs)
    ).

%! Parameters>>Body
%! >>(Parameters, Body, ...)
%  A lambda, as in `maplist([X, Y]>>(Y is 2 * X), Xs, Ys)`. It is copied for each call, but `Free/Parameters>>Body`
%  shares the variables of `Free` with its caller.
'>>'(Parameters, Body) :- '$lambda'(Parameters, Body, []).
'>>'(Parameters, Body, A) :- '$lambda'(Parameters, Body, [A]).
'>>'(Parameters, Body, A, B) :- '$lambda'(Parameters, Body, [A, B]).
'>>'(Parameters, Body, A, B, C) :- '$lambda'(Parameters, Body, [A, B, C]).
'>>'(Parameters, Body, A, B, C, D) :- '$lambda'(Parameters, Body, [A, B, C, D]).
'>>'(Parameters, Body, A, B, C, D, E) :- '$lambda'(Parameters, Body, [A, B, C, D, E]).

'$lambda'(Parameters, Body, Args) :-
    ( nonvar(Parameters), Parameters = Free/Own -> true ; Own = Parameters ),
    copy_term(Free-Own-Body, Free-Names-Goal), '$bind'(Names, Args, More), apply(Goal, More).

'$bind'(Names, Args, More) :- ( Names = [X|Xs], Args = [Y|Ys] -> X = Y, '$bind'(Xs, Ys, More) ; More = Args ).
