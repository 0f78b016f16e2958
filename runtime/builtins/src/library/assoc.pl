%% Association lists
%  They are AVL trees, `t` or `t(Key, Value, Height, Left, Right)`, with their keys in the standard order.

:- mode(empty_assoc(?), is_assoc(+), get_assoc(+, +, ?), put_assoc(+, +, +, ?), del_assoc(+, +, ?, ?),
        del_min_assoc(+, ?, ?, ?), del_max_assoc(+, ?, ?, ?), min_assoc(+, ?, ?), max_assoc(+, ?, ?), list_to_assoc(+, ?),
        ord_list_to_assoc(+, ?), assoc_to_list(+, ?), assoc_to_keys(+, ?), assoc_to_values(+, ?), gen_assoc(?, +, ?)).

%! empty_assoc(Assoc)
%  `Assoc` has no keys.
empty_assoc(t).

%! is_assoc(Term)
%  `Term` looks like an association list at its top.
is_assoc(Assoc) :- nonvar(Assoc), ( Assoc == t -> true ; Assoc = t(_, _, _, _, _) ).

%! get_assoc(Key, Assoc, Value)
%  `Key` has `Value`. It fails if there is no such key.
get_assoc(Key, Assoc, Value) :- '$assoc'(Assoc), '$get'(Assoc, Key, Value).

'$assoc'(Assoc) :-
    (   var(Assoc) -> instantiation_error(Assoc)
    ;   Assoc = t(_, _, _, _, _) -> true
    ;   Assoc == t -> true
    ;   type_error(assoc, Assoc)
    ).

'$get'(t(K, V, _, Left, Right), Key, Value) :-
    compare(Order, Key, K),
    ( Order == (=) -> Value = V ; Order == (<) -> '$get'(Left, Key, Value) ; '$get'(Right, Key, Value) ).

%! put_assoc(Key, Assoc, Value, Changed)
%  `Changed` is `Assoc` with `Value` for `Key`, in place of any earlier one.
put_assoc(Key, Assoc, Value, Changed) :- '$assoc'(Assoc), '$put'(Assoc, Key, Value, Changed).

'$put'(t, Key, Value, t(Key, Value, 1, t, t)).
'$put'(t(K, V, Height, Left, Right), Key, Value, Tree) :-
    compare(Order, Key, K),
    (   Order == (=) -> Tree = t(K, Value, Height, Left, Right)
    ;   Order == (<) -> '$put'(Left, Key, Value, Left1), '$balance'(K, V, Left1, Right, Tree)
    ;   '$put'(Right, Key, Value, Right1), '$balance'(K, V, Left, Right1, Tree)
    ).

%! del_assoc(Key, Assoc, Value, Changed)
%  `Key` has `Value`, and `Changed` is `Assoc` without it.
del_assoc(Key, t(K, V, _, Left, Right), Value, Tree) :-
    compare(Order, Key, K),
    (   Order == (<) -> del_assoc(Key, Left, Value, Left1), '$balance'(K, V, Left1, Right, Tree)
    ;   Order == (>) -> del_assoc(Key, Right, Value, Right1), '$balance'(K, V, Left, Right1, Tree)
    ;   Right == t -> Value = V, Tree = Left
    ;   Value = V, del_min_assoc(Right, K1, V1, Right1), '$balance'(K1, V1, Left, Right1, Tree)
    ).

%! del_min_assoc(Assoc, Key, Value, Changed)
%! del_max_assoc(Assoc, Key, Value, Changed)
%  Takes out the least key, or the greatest. It fails if there is none.
del_min_assoc(Assoc, Key, Value, Tree) :- min_assoc(Assoc, Key, _), '$without_least'(Assoc, Value, Tree).

'$without_least'(t(K, V, _, Left, Right), Value, Tree) :-
    ( Left == t -> Value = V, Tree = Right ; '$without_least'(Left, Value, Left1), '$balance'(K, V, Left1, Right, Tree) ).

del_max_assoc(Assoc, Key, Value, Tree) :- max_assoc(Assoc, Key, _), del_assoc(Key, Assoc, Value, Tree).

%! min_assoc(Assoc, Key, Value)
%! max_assoc(Assoc, Key, Value)
%  The least key, or the greatest, and its value. It fails if there is none.
min_assoc(t(K, V, _, Left, _), Key, Value) :- ( Left == t -> Key = K, Value = V ; min_assoc(Left, Key, Value) ).
max_assoc(t(K, V, _, _, Right), Key, Value) :- ( Right == t -> Key = K, Value = V ; max_assoc(Right, Key, Value) ).

'$height'(t, 0).
'$height'(t(_, _, Height, _, _), Height).

'$node'(K, V, Left, Right, t(K, V, Height, Left, Right)) :- '$height'(Left, L), '$height'(Right, R), Height is max(L, R) + 1.

% The heights of the two sides differ by two at most.
'$balance'(K, V, Left, Right, Tree) :-
    '$height'(Left, L), '$height'(Right, R),
    (   L > R + 1 -> '$turn_right'(Left, K, V, Right, Tree)
    ;   R > L + 1 -> '$turn_left'(Right, K, V, Left, Tree)
    ;   Height is max(L, R) + 1, Tree = t(K, V, Height, Left, Right)
    ).

'$turn_right'(t(K1, V1, _, Outer, Inner), K, V, Right, Tree) :-
    '$height'(Outer, O),
    (   Inner = t(K2, V2, I, A, B), I > O -> '$node'(K1, V1, Outer, A, L), '$node'(K, V, B, Right, R), '$node'(K2, V2, L, R, Tree)
    ;   '$node'(K, V, Inner, Right, R), '$node'(K1, V1, Outer, R, Tree)
    ).

'$turn_left'(t(K1, V1, _, Inner, Outer), K, V, Left, Tree) :-
    '$height'(Outer, O),
    (   Inner = t(K2, V2, I, A, B), I > O -> '$node'(K, V, Left, A, L), '$node'(K1, V1, B, Outer, R), '$node'(K2, V2, L, R, Tree)
    ;   '$node'(K, V, Left, Inner, L), '$node'(K1, V1, L, Outer, Tree)
    ).

%! list_to_assoc(Pairs, Assoc)
%  `Assoc` has each `Key-Value` of the list. A key that comes twice is an error.
list_to_assoc(Pairs, Assoc) :-
    keysort(Pairs, Sorted), sort(1, @<, Sorted, Distinct), length(Sorted, Length), length(Distinct, Keys),
    ( Length == Keys -> ord_list_to_assoc(Sorted, Assoc) ; domain_error(unique_key_pairs, Pairs) ).

%! ord_list_to_assoc(Pairs, Assoc)
%  As `list_to_assoc/2`, for pairs that are already in the order of their keys.
ord_list_to_assoc(Pairs, Assoc) :- length(Pairs, Length), '$tree'(Length, Pairs, [], Assoc).

'$tree'(Size, Pairs, Rest, Tree) :-
    (   Size == 0 -> Rest = Pairs, Tree = t
    ;   Before is Size // 2, After is Size - Before - 1,
        '$tree'(Before, Pairs, [K-V|Middle], Left), '$tree'(After, Middle, Rest, Right), '$node'(K, V, Left, Right, Tree)
    ).

%! assoc_to_list(Assoc, Pairs)
%! assoc_to_keys(Assoc, Keys)
%! assoc_to_values(Assoc, Values)
%  Each `Key-Value`, each key, or each value, in the order of the keys.
assoc_to_list(Assoc, Pairs) :- '$assoc'(Assoc), '$pairs'(Assoc, Pairs, []).
assoc_to_keys(Assoc, Keys) :- assoc_to_list(Assoc, Pairs), pairs_keys(Pairs, Keys).
assoc_to_values(Assoc, Values) :- assoc_to_list(Assoc, Pairs), pairs_values(Pairs, Values).

'$pairs'(t, Pairs, Pairs).
'$pairs'(t(K, V, _, Left, Right), Pairs, Rest) :- '$pairs'(Left, Pairs, [K-V|Middle]), '$pairs'(Right, Middle, Rest).

%! gen_assoc(Key, Assoc, Value)
%  Gives each key and its value in turn, in order.
gen_assoc(Key, Assoc, Value) :- assoc_to_list(Assoc, Pairs), member(Key-Value, Pairs).

%! map_assoc(F, Assoc)
%! map_assoc(F, Assoc, Changed)
%  Calls `F` with each value, or replaces each by `call(F, Value, New)`.
map_assoc(F, Assoc) :- assoc_to_values(Assoc, Values), maplist(F, Values).

map_assoc(_, t, t).
map_assoc(F, t(K, V, Height, Left, Right), t(K, V1, Height, Left1, Right1)) :-
    map_assoc(F, Left, Left1), call(F, V, V1), map_assoc(F, Right, Right1).
