% The potential next to a corner of an N x N field. Its constraints are in braces, so that SWI-Prolog's clpq runs it too.

bench(N, V) :- field(N, [_, [_, V|_]|_]).

field(N, [Top|Rows]) :- copies(N, 0, Top), Inner is N - 2, rows(Inner, N, Rows), laplace([Top|Rows]).

rows(0, N, [Bottom]) :- copies(N, 100, Bottom).
rows(K, N, [[100|Row]|Rows]) :- K > 0, Inner is N - 2, unknowns(Inner, Row), K1 is K - 1, rows(K1, N, Rows).

unknowns(0, [100]).
unknowns(K, [_|Row]) :- K > 0, K1 is K - 1, unknowns(K1, Row).

copies(0, _, []).
copies(K, V, [V|Vs]) :- K > 0, K1 is K - 1, copies(K1, V, Vs).

laplace([_, _]).
laplace([Above, Row, Below|Rows]) :- liebmann(Above, Row, Below), laplace([Row, Below|Rows]).

liebmann([_, _], [_, _], [_, _]).
liebmann([_, N, NE|Ns], [W, V, E|Vs], [_, S, SE|Ss]) :-
    {N + S + W + E - 4 * V = 0}, liebmann([N, NE|Ns], [V, E|Vs], [S, SE|Ss]).
