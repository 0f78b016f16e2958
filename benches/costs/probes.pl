% The probes of the modes meta and clp. See probes.ghc.

% A search in which each step tries four clauses, and half of them match.
clauses(Path) :- walk(s(s(s(s(s(s(s(s(s(s(s(s(s(s(s(s(s(s(z)))))))))))))))))), Path).

walk(s(N), [left|Path]) :- walk(N, Path).
walk(s(N), [right|Path]) :- walk(N, Path).
walk(z, []).
walk(stop, [stop]).

% Many small systems of equations.
equation(X) :- between(1, 200, N), chain(100, N, X).

chain(0, _, 0).
chain(K, A, B) :- K > 0, {2 * B - A - C = 1}, K1 is K - 1, chain(K1, B, C).
