% Lists, ordered sets and pairs, beyond what every knowledge base has.

prefix(Part, Whole) :- append(Part, _, Whole).

nextto(X, Y, [X, Y|_]).
nextto(X, Y, [_|Zs]) :- nextto(X, Y, Zs).

selectchk(X, Xs, Rest) :- select(X, Xs, Others), !, Rest = Others.

select(X, [X|Zs], Y, [Y|Zs]).
select(X, [Z|Xs], Y, [Z|Ys]) :- select(X, Xs, Y, Ys).

nth0(N, List, X, Rest) :- '$nth_rest'(0, N, List, X, Rest).
nth1(N, List, X, Rest) :- '$nth_rest'(1, N, List, X, Rest).

'$nth_rest'(Base, N, List, X, Rest) :-
    (   var(N) -> '$take'(List, X, Rest, Base, N)
    ;   '$integer'(N), N >= Base, '$take'(List, X, Rest, Base, Place), Place =:= N -> true
    ).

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

'$run_of'([Y|Ys], X, N0, N, Rest) :- X == Y, !, N1 is N0 + 1, '$run_of'(Ys, X, N1, N, Rest).
'$run_of'(Rest, _, N, N, Rest).

% Ordered sets

list_to_ord_set(List, Set) :- sort(List, Set).
ord_empty([]).
ord_memberchk(X, [Y|Ys]) :- ( X @> Y -> ord_memberchk(X, Ys) ; X == Y ).
ord_add_element(Set, X, Larger) :- ord_union(Set, [X], Larger).
ord_insert(Set, X, Larger) :- ord_union(Set, [X], Larger).
ord_del_element(Set, X, Smaller) :- ord_subtract(Set, [X], Smaller).
ord_subset(Part, Whole) :- ord_subtract(Part, Whole, []).
ord_disjoint(Xs, Ys) :- ord_intersection(Xs, Ys, []).
ord_union(Sets, Union) :- append(Sets, All), sort(All, Union).

ord_union(Xs, Ys, Zs) :- '$merge'(Xs, Ys, keep(yes, yes, yes), Zs).
ord_intersection(Xs, Ys, Zs) :- '$merge'(Xs, Ys, keep(no, yes, no), Zs).
ord_subtract(Xs, Ys, Zs) :- '$merge'(Xs, Ys, keep(yes, no, no), Zs).

% It keeps those that are only in the first, those in both, and those only in the second, as it is told.
'$merge'([], Ys, keep(_, _, Second), Zs) :- ( Second == yes -> Zs = Ys ; Zs = [] ).
'$merge'([X|Xs], Others, Keep, Zs) :-
    Keep = keep(First, Both, Second),
    (   Others = [Y|Ys]
    ->  compare(Order, X, Y),
        (   Order == (<) -> '$keep'(First, X, Zs, Rest), '$merge'(Xs, Others, Keep, Rest)
        ;   Order == (=) -> '$keep'(Both, X, Zs, Rest), '$merge'(Xs, Ys, Keep, Rest)
        ;   '$keep'(Second, Y, Zs, Rest), '$merge'([X|Xs], Ys, Keep, Rest)
        )
    ;   First == yes -> Zs = [X|Xs]
    ;   Zs = []
    ).

'$keep'(yes, X, [X|Rest], Rest).
'$keep'(no, _, Rest, Rest).

% Pairs

transpose_pairs(Pairs, Transposed) :-
    pairs_keys_values(Pairs, Keys, Values), pairs_keys_values(Flipped, Values, Keys), keysort(Flipped, Transposed).

map_list_to_pairs(F, Values, Pairs) :- maplist(F, Values, Keys), pairs_keys_values(Pairs, Keys, Values).

group_pairs_by_key([], []).
group_pairs_by_key([Key-Value|Pairs], [Key-[Value|Values]|Groups]) :-
    '$same_key'(Pairs, Key, Values, Rest), group_pairs_by_key(Rest, Groups).

% Chance

random(X) :- X is random_float.
random_between(Low, High, X) :- Low =< High, X is Low + random(High - Low + 1).
random_member(X, List) :- length(List, Length), random_between(1, Length, N), nth1(N, List, X).
random_permutation(List, Shuffled) :-
    same_length(List, Keys), '$randoms'(Keys), pairs_keys_values(Pairs, Keys, List), keysort(Pairs, Sorted),
    pairs_values(Sorted, Shuffled).

'$randoms'([]).
'$randoms'([X|Xs]) :- random(X), '$randoms'(Xs).
