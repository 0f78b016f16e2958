%% Ordered sets and pairs
%  An ordered set is a list in the standard order, without duplicates.

:- mode(list_to_ord_set(+, ?), ord_empty(?), ord_memberchk(+, +), ord_add_element(+, +, ?), ord_insert(+, +, ?),
        ord_del_element(+, +, ?), ord_subset(+, +), ord_disjoint(+, +), ord_union(+, ?), ord_union(+, +, ?),
        ord_intersection(+, +, ?), ord_subtract(+, +, ?), pairs_keys_values(+, ?, ?), pairs_keys_values(?, +, +),
        pairs_keys(+, ?), pairs_values(+, ?), transpose_pairs(+, ?), group_pairs_by_key(+, ?)).

% Ordered sets

%! list_to_ord_set(List, Set)
%  `Set` has the elements of `List`.
list_to_ord_set(List, Set) :- sort(List, Set).

%! ord_empty(Set)
%  `Set` is `[]`.
ord_empty([]).

%! ord_memberchk(X, Set)
%  An element is identical to `X`.
ord_memberchk(X, [Y|Ys]) :- ( X @> Y -> ord_memberchk(X, Ys) ; X == Y ).

%! ord_add_element(Set, X, Larger)
%! ord_insert(Set, X, Larger)
%  `Larger` is `Set` with `X`.
ord_add_element(Set, X, Larger) :- ord_union(Set, [X], Larger).
ord_insert(Set, X, Larger) :- ord_union(Set, [X], Larger).

%! ord_del_element(Set, X, Smaller)
%  `Smaller` is `Set` without `X`, which need not be in it.
ord_del_element(Set, X, Smaller) :- ord_subtract(Set, [X], Smaller).

%! ord_subset(Part, Whole)
%  Each element of `Part` is in `Whole`.
ord_subset(Part, Whole) :- ord_subtract(Part, Whole, []).

%! ord_disjoint(Xs, Ys)
%  No element is in both.
ord_disjoint(Xs, Ys) :- ord_intersection(Xs, Ys, []).

%! ord_union(Sets, Union)
%  `Union` has the elements of all the sets of a list.
ord_union(Sets, Union) :- append(Sets, All), sort(All, Union).

%! ord_union(Xs, Ys, Zs)
%  `Zs` has the elements that are in either.
ord_union(Xs, Ys, Zs) :- '$merge'(Xs, Ys, keep(yes, yes, yes), Zs).

%! ord_intersection(Xs, Ys, Zs)
%  `Zs` has the elements that are in both.
ord_intersection(Xs, Ys, Zs) :- '$merge'(Xs, Ys, keep(no, yes, no), Zs).

%! ord_subtract(Xs, Ys, Zs)
%  `Zs` has the elements of `Xs` that are not in `Ys`.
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

%! pairs_keys_values(Pairs, Keys, Values)
%  Takes a list of `Key-Value` apart, or puts one together.
pairs_keys_values([], [], []).
pairs_keys_values([Key-Value|Pairs], [Key|Keys], [Value|Values]) :- pairs_keys_values(Pairs, Keys, Values).

%! pairs_keys(Pairs, Keys)
%! pairs_values(Pairs, Values)
%  The keys of a list of `Key-Value`, or its values.
pairs_keys(Pairs, Keys) :- pairs_keys_values(Pairs, Keys, _).
pairs_values(Pairs, Values) :- pairs_keys_values(Pairs, _, Values).

%! transpose_pairs(Pairs, Transposed)
%  Turns each `Key-Value` into `Value-Key`, and sorts by the new keys.
transpose_pairs(Pairs, Transposed) :-
    pairs_keys_values(Pairs, Keys, Values), pairs_keys_values(Flipped, Values, Keys), keysort(Flipped, Transposed).

%! map_list_to_pairs(F, Values, Pairs)
%  `Pairs` has `Key-Value` for each value, with the key from `call(F, Value, Key)`.
map_list_to_pairs(F, Values, Pairs) :- maplist(F, Values, Keys), pairs_keys_values(Pairs, Keys, Values).

%! group_pairs_by_key(Pairs, Groups)
%  `Groups` has `Key-Values` for each run of pairs with identical keys. Sort them first, to get each key once.
group_pairs_by_key([], []).
group_pairs_by_key([Key-Value|Pairs], [Key-[Value|Values]|Groups]) :-
    '$same_key'(Pairs, Key, Values, Rest), group_pairs_by_key(Rest, Groups).
