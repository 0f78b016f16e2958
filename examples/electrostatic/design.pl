% The design problem of Kitakami and Yokota. Three sides of a square are held at 100 V. Which of -1, 0 and 1 V on the
% fourth keeps the centre between 74.9 and 75.1 V?
%
%     daigo query examples/electrostatic/design.pl -g 'design(X)'
%     daigo query examples/electrostatic/design.pl --solver mesh -g 'design(11, X, Centre)'
%     daigo query examples/electrostatic/design.pl -g 'suits(51, X, _)'
%     daigo query examples/electrostatic/design.pl -g 'field(101, 0, Volts)' --count --report field.html

:- set_prolog_flag(mode, clp).
:- use_module(laplace).

design(X) :- design(21, X, _).

% Each choice is a branch of the search, with equations of its own.
design(N, X, Centre) :- member(X, [-1, 0, 1]), suits(N, X, Centre).

% X need not be known: then the answer is its whole range.
suits(N, X, Centre) :- field(N, X, Rows), centre(Rows, Centre), 74.9 =< Centre, Centre =< 75.1.

% The potentials at N x N points, with X along the top.
field(N, X, [Top|Rows]) :-
    Inner is N - 2, copies(N, X, Top), copies(N, 100, Bottom),
    length(Middle, Inner), maplist(between_walls(Inner), Middle), append(Middle, [Bottom], Rows),
    laplace([Top|Rows]).

between_walls(Inner, [100|Row]) :- length(Unknowns, Inner), append(Unknowns, [100], Row).

copies(N, X, Xs) :- length(Xs, N), maplist(=(X), Xs).

centre(Rows, Centre) :- length(Rows, N), Half is N // 2, nth0(Half, Rows, Row), nth0(Half, Row, Centre).
