% Lists.

:- mode(member(?, +), memberchk(+, +), append(+, +, ?), append(?, ?, +), append(+, ?), length(+, ?), nth0(?, +, ?),
        nth1(?, +, ?), last(+, ?), reverse(+, ?), select(?, +, ?), select(+, ?, +), permutation(+, ?), same_length(+, +),
        delete(+, +, ?), subtract(+, +, ?), intersection(+, +, ?), union(+, +, ?), list_to_set(+, ?), flatten(+, ?),
        sum_list(+, ?), sumlist(+, ?), max_list(+, ?), min_list(+, ?), prefix(?, +), nextto(?, ?, +), selectchk(+, +, ?),
        select(?, +, +, ?), nth0(?, +, ?, ?), nth1(?, +, ?, ?), subset(+, +), is_set(+), max_member(?, +), min_member(?, +),
        clumped(+, ?)).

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
    ;   nonvar(End) -> type_error(list, List)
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

prefix(Part, Whole) :- append(Part, _, Whole).

nextto(X, Y, [X, Y|_]).
nextto(X, Y, [_|Zs]) :- nextto(X, Y, Zs).

selectchk(X, [Y|Ys], Rest) :- ( X = Y -> Rest = Ys ; Rest = [Y|Others], selectchk(X, Ys, Others) ).

select(X, [X|Zs], Y, [Y|Zs]).
select(X, [Z|Xs], Y, [Z|Ys]) :- select(X, Xs, Y, Ys).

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

subset([], _).
subset([X|Xs], Ys) :- memberchk(X, Ys), subset(Xs, Ys).

is_set(List) :- is_list(List), sort(List, Set), same_length(List, Set).

max_member(Max, List) :- sort(0, @>=, List, [Max|_]).
min_member(Min, List) :- sort(0, @=<, List, [Min|_]).

% Item-Count for each run of equal items.
clumped([], []).
clumped([X|Xs], [X-Count|Runs]) :- '$run_of'(Xs, X, 1, Count, Rest), clumped(Rest, Runs).

'$run_of'(List, X, N0, N, Rest) :-
    ( List = [Y|Ys], X == Y -> N1 is N0 + 1, '$run_of'(Ys, X, N1, N, Rest) ; N = N0, Rest = List ).
