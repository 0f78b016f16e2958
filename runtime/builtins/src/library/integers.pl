%% Numbers, and chance

:- mode(between(+, +, ?), succ(+, ?), succ(?, +), plus(+, +, ?), plus(+, ?, +), plus(?, +, +)).

%! between(Low, High, X)
%  `X` is each integer from `Low` to `High` in turn. `High` may be `inf` or `infinite`.
between(Low, High, X) :-
    '$integer'(Low),
    (   High == infinite -> between(Low, inf, X)
    ;   High == inf -> ( var(X) -> '$from'(Low, 1, X) ; '$integer'(X), X >= Low )
    ;   '$integer'(High), ( var(X) -> Low =< High, '$range'(Low, High, X) ; '$integer'(X), Low =< X, X =< High )
    ).

'$from'(Low, Width, X) :-
    High is Low + Width - 1, Next is High + 1, Wider is 2 * Width, ( '$range'(Low, High, X) ; '$from'(Next, Wider, X) ).

'$natural'(X) :- '$integer'(X), ( X >= 0 -> true ; type_error(not_less_than_zero, X) ).

%! succ(X, Y)
%  `Y` is `X + 1`, and neither is negative. One of them must be known.
succ(X, Y) :- ( var(X) -> '$natural'(Y), Y > 0, X is Y - 1 ; '$natural'(X), Y is X + 1 ).

%! plus(X, Y, Z)
%  `Z` is `X + Y`. Two of them must be known.
plus(X, Y, Z) :- ( var(X) -> X is Z - Y ; var(Y) -> Y is Z - X ; Z is X + Y ).

%! random(X)
%  `X` is a random float from 0 up to, but not including, 1.
random(X) :- X is random_float.

%! random_between(Low, High, X)
%  `X` is a random integer from `Low` to `High`. It fails if `High` is less.
random_between(Low, High, X) :- Low =< High, X is Low + random(High - Low + 1).

%! random_member(X, List)
%  `X` is a random element. It fails for the empty list.
random_member(X, List) :- length(List, Length), random_between(1, Length, N), nth1(N, List, X).

%! random_permutation(List, Shuffled)
%  `Shuffled` has the elements in a random order.
random_permutation(List, Shuffled) :-
    same_length(List, Keys), '$randoms'(Keys), pairs_keys_values(Pairs, Keys, List), keysort(Pairs, Sorted),
    pairs_values(Sorted, Shuffled).

'$randoms'([]).
'$randoms'([X|Xs]) :- random(X), '$randoms'(Xs).

% What follows is written in Rust.

%! X is Expression
%  Unifies `X` with the value of `Expression`, which must be ground. The topic `functions` lists what it can have.

%! X =:= Y
%! X =\= Y
%  The values of two expressions are equal, or differ. So `1 =:= 1.0` holds.

%! X < Y
%! X > Y
%! X =< Y
%! X <= Y
%! X >= Y
%  Compares the values of two expressions. `<=` is another name for `=<`.

%! {Constraints}
%  In mode `clp`, adds linear equations and inequalities, with commas between them.

%! maximize(Expression)
%! minimize(Expression)
%  In mode `clp`, keeps the solutions of the constraints so far at which `Expression` is greatest, or least.
