%% Lists

:- mode(member(?, +), memberchk(+, +), append(+, +, ?), append(?, ?, +), append(+, ?), length(+, ?), nth0(?, +, ?),
        nth1(?, +, ?), last(+, ?), reverse(+, ?), select(?, +, ?), select(+, ?, +), permutation(+, ?), same_length(+, +),
        delete(+, +, ?), subtract(+, +, ?), intersection(+, +, ?), union(+, +, ?), list_to_set(+, ?), flatten(+, ?),
        sum_list(+, ?), sumlist(+, ?), max_list(+, ?), min_list(+, ?), prefix(?, +), nextto(?, ?, +), selectchk(+, +, ?),
        select(?, +, +, ?), nth0(?, +, ?, ?), nth1(?, +, ?, ?), subset(+, +), is_set(+), max_member(?, +), min_member(?, +),
        clumped(+, ?)).

%! member(X, List)
%  `X` is each element in turn.
member(X, [X|_]).
member(X, [_|Xs]) :- member(X, Xs).

%! memberchk(X, List)
%  Unifies `X` with the first element that it can, and leaves no choice.
memberchk(X, [Y|Ys]) :- ( X = Y -> true ; memberchk(X, Ys) ).

%! append(Xs, Ys, Zs)
%  `Zs` is `Xs` followed by `Ys`. With only `Zs` known, it gives each way to split that.
append([], Ys, Ys).
append([X|Xs], Ys, [X|Zs]) :- append(Xs, Ys, Zs).

%! append(Lists, Xs)
%  `Xs` is all the `Lists`, one after another.
append([], []).
append([Xs|Xss], All) :- append(Xs, Rest, All), append(Xss, Rest).

%! length(List, N)
%  `List` has `N` elements. A list that is open is filled up with variables, to each length in turn if `N` is unbound.
length(List, N) :-
    ( var(N) -> true ; '$integer'(N) ),
    '$skip_list'(List, Known, End),
    (   End == [] -> N = Known
    ;   nonvar(End) -> type_error(list, List)
    ;   var(N) -> End \== N, '$lengthen'(End, Known, N)
    ;   Missing is N - Known, Missing >= 0, '$blanks'(Missing, End)
    ).

% A long list is made in pieces, so that only the limit of memory bounds it.
'$blanks'(N, List) :-
    (   N > 512 -> '$blanks'(512, List, Rest), N1 is N - 512, '$blanks'(N1, Rest)
    ;   '$blanks'(N, List, [])
    ).

'$lengthen'([], N, N).
'$lengthen'([_|Xs], N0, N) :- N1 is N0 + 1, '$lengthen'(Xs, N1, N).

%! nth0(N, List, X)
%! nth1(N, List, X)
%  `X` is the element at position `N`, counted from 0 or from 1. If `N` is unbound, it gives each position in turn.
nth0(N, List, X) :- '$nth'(0, N, List, X).
nth1(N, List, X) :- '$nth'(1, N, List, X).

'$nth'(Base, N, List, X) :-
    ( var(N) -> '$position'(List, X, Base, N) ; '$integer'(N), Skip is N - Base, Skip >= 0, '$at'(Skip, List, X) ).

'$position'([X|_], X, N, N).
'$position'([_|Xs], X, N0, N) :- N1 is N0 + 1, '$position'(Xs, X, N1, N).

'$at'(N, [Y|Ys], X) :- ( N == 0 -> X = Y ; N1 is N - 1, '$at'(N1, Ys, X) ).

%! last(List, X)
%  `X` is the last element.
last([X], X).
last([_, Y|Ys], X) :- last([Y|Ys], X).

%! reverse(Xs, Ys)
%  `Ys` is `Xs` backwards.
reverse(Xs, Ys) :- '$reverse'(Xs, [], Ys).

'$reverse'([], Ys, Ys).
'$reverse'([X|Xs], Ys0, Ys) :- '$reverse'(Xs, [X|Ys0], Ys).

%! select(X, List, Rest)
%  `X` is each element in turn, and `Rest` is the list without it.
select(X, [X|Xs], Xs).
select(X, [Y|Ys], [Y|Zs]) :- select(X, Ys, Zs).

%! permutation(Xs, Ys)
%  `Ys` is each order of the elements of `Xs` in turn.
permutation(Xs, Ys) :- same_length(Xs, Ys), '$permutation'(Xs, Ys).

'$permutation'([], []).
'$permutation'(Xs, [Y|Ys]) :- select(Y, Xs, Rest), '$permutation'(Rest, Ys).

%! same_length(Xs, Ys)
%  The two lists have as many elements.
same_length([], []).
same_length([_|Xs], [_|Ys]) :- same_length(Xs, Ys).

%! delete(List, X, Rest)
%  `Rest` is `List` without all the elements that unify with `X`.
delete([], _, []).
delete([X|Xs], Y, Zs) :- ( X \= Y -> Zs = [X|Zs1] ; Zs = Zs1 ), delete(Xs, Y, Zs1).

%! subtract(Xs, Ys, Zs)
%  `Zs` are the elements of `Xs` that are not in `Ys`.
subtract([], _, []).
subtract([X|Xs], Ys, Zs) :- ( memberchk(X, Ys), Zs = Zs1 ; \+ memberchk(X, Ys), Zs = [X|Zs1] ), subtract(Xs, Ys, Zs1).

%! intersection(Xs, Ys, Zs)
%  `Zs` are the elements of `Xs` that are also in `Ys`.
intersection([], _, []).
intersection([X|Xs], Ys, Zs) :-
    ( memberchk(X, Ys), Zs = [X|Zs1] ; \+ memberchk(X, Ys), Zs = Zs1 ), intersection(Xs, Ys, Zs1).

%! union(Xs, Ys, Zs)
%  `Zs` are the elements of `Xs` that are not in `Ys`, followed by `Ys`.
union(Xs, Ys, Zs) :- subtract(Xs, Ys, New), append(New, Ys, Zs).

%! list_to_set(List, Set)
%  `Set` has the first of each group of identical elements, in their order.
list_to_set(List, Set) :-
    length(List, N), ( N == 0 -> Positions = [] ; numlist(1, N, Positions) ),
    pairs_keys_values(Pairs, List, Positions), sort(1, @<, Pairs, Firsts), sort(2, @<, Firsts, InOrder),
    pairs_keys(InOrder, Set).

%! flatten(Nest, List)
%  `List` has all that is no list within the nested lists `Nest`, from left to right.
flatten(Nest, List) :- '$flatten'(Nest, [], Flat), List = Flat.

'$flatten'(X, Tail, List) :-
    (   var(X) -> List = [X|Tail]
    ;   X = [] -> List = Tail
    ;   X = [Y|Ys] -> '$flatten'(Y, Middle, List), '$flatten'(Ys, Tail, Middle)
    ;   List = [X|Tail]
    ).

%! sum_list(Numbers, Sum)
%! sumlist(Numbers, Sum)
%  `Sum` is their sum, and 0 for the empty list.
sum_list(Xs, Sum) :- '$fold'(Xs, +, 0, Sum).
sumlist(Xs, Sum) :- sum_list(Xs, Sum).

%! max_list(Numbers, Max)
%! min_list(Numbers, Min)
%  The greatest number, or the least. It fails for the empty list.
max_list([X|Xs], Max) :- '$fold'([X|Xs], max, X, Max).
min_list([X|Xs], Min) :- '$fold'([X|Xs], min, X, Min).

'$fold'([], _, Value, Value).
'$fold'([X|Xs], Function, Value0, Value) :-
    Sum =.. [Function, Value0, X], Value1 is Sum, '$fold'(Xs, Function, Value1, Value).

%! prefix(Part, Whole)
%  The list `Whole` starts with `Part`.
prefix(Part, Whole) :- append(Part, _, Whole).

%! nextto(X, Y, List)
%  `Y` comes right after `X`.
nextto(X, Y, [X, Y|_]).
nextto(X, Y, [_|Zs]) :- nextto(X, Y, Zs).

%! selectchk(X, List, Rest)
%  `Rest` is `List` without the first element that unifies with `X`. It leaves no choice.
selectchk(X, [Y|Ys], Rest) :- ( X = Y -> Rest = Ys ; Rest = [Y|Others], selectchk(X, Ys, Others) ).

%! select(X, Xs, Y, Ys)
%  `Ys` is `Xs` with one `X` replaced by `Y`.
select(X, [X|Zs], Y, [Y|Zs]).
select(X, [Z|Xs], Y, [Z|Ys]) :- select(X, Xs, Y, Ys).

%! nth0(N, List, X, Rest)
%! nth1(N, List, X, Rest)
%  `X` is the element at position `N`, counted from 0 or from 1, and `Rest` is the list without it. So it also inserts.
nth0(N, List, X, Rest) :- '$nth_rest'(0, N, List, X, Rest).
nth1(N, List, X, Rest) :- '$nth_rest'(1, N, List, X, Rest).

'$nth_rest'(Base, N, List, X, Rest) :-
    (   var(N) -> '$take'(List, X, Rest, Base, N)
    ;   '$integer'(N), Skip is N - Base, Skip >= 0, '$take_at'(Skip, List, X, Rest)
    ).

'$take_at'(N, [Y|Ys], X, Rest) :-
    ( N == 0 -> X = Y, Rest = Ys ; Rest = [Y|Others], N1 is N - 1, '$take_at'(N1, Ys, X, Others) ).

'$take'([X|Xs], X, Xs, N, N).
'$take'([Y|Xs], X, [Y|Rest], N0, N) :- N1 is N0 + 1, '$take'(Xs, X, Rest, N1, N).

%! subset(Part, Whole)
%  Each element of `Part` is in `Whole`.
subset([], _).
subset([X|Xs], Ys) :- memberchk(X, Ys), subset(Xs, Ys).

%! is_set(List)
%  It is a list in which no two elements are identical.
is_set(List) :- is_list(List), sort(List, Set), same_length(List, Set).

%! max_member(Max, List)
%! min_member(Min, List)
%  The greatest element in the standard order, or the least. It fails for the empty list.
max_member(Max, List) :- sort(0, @>=, List, [Max|_]).
min_member(Min, List) :- sort(0, @=<, List, [Min|_]).

%! clumped(Items, Runs)
%  `Runs` has `Item-Count` for each run of identical items.
clumped([], []).
clumped([X|Xs], [X-Count|Runs]) :- '$run_of'(Xs, X, 1, Count, Rest), clumped(Rest, Runs).

'$run_of'(List, X, N0, N, Rest) :-
    ( List = [Y|Ys], X == Y -> N1 is N0 + 1, '$run_of'(Ys, X, N1, N, Rest) ; N = N0, Rest = List ).

% What follows is written in Rust.

%! numlist(Low, High, Ns)
%  `Ns` counts from `Low` to `High`. It fails if `High` is less.

%! sort(List, Sorted)
%! msort(List, Sorted)
%  Sorts in the standard order. `sort/2` drops duplicates, and `msort/2` keeps them.

%! sort(Key, Order, List, Sorted)
%  Sorts by argument number `Key` of each element, or with 0 by all of it. `@<` and `@>` ascend and descend, and keep
%  only the first of equal keys. `@=<` and `@>=` keep all, in their order.

%! keysort(Pairs, Sorted)
%  Sorts a list of `Key-Value` by its keys. Pairs with equal keys keep their order.
