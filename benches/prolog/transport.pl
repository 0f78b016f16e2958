% The cheapest way to carry N units from each of N sources to each of N sinks: N x N unknowns, none of them negative.

bench(N, Cost) :-
    length(Rows, N), maplist(row(N), Rows), columns(Rows, N), append(Rows, Loads), cost(Loads, 1, Cost), minimize(Cost).

row(N, Loads) :- length(Loads, N), maplist(=<(0), Loads), sum_list(Loads, N).

columns([[]|_], _).
columns(Rows, N) :- maplist(first, Rows, Column, Rests), sum_list(Column, N), columns(Rests, N).

first([X|Xs], X, Xs).

cost([], _, 0).
cost([Load|Loads], I, Price * Load + Rest) :- Price is I * I * 7919 mod 101 + 1, I1 is I + 1, cost(Loads, I1, Rest).
