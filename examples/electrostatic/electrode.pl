% A square wire at 100 V inside an earthed square tube, as in a coaxial cable.
%
%     daigo query examples/electrostatic/electrode.pl -g 'field(9, 100, Volts)' --format grid
%     daigo query examples/electrostatic/electrode.pl -g 'field(201, 100, Volts)' --count --report field.html
%     daigo query examples/electrostatic/electrode.pl -g 'capacitance(201, Picofarads)'
%     daigo query examples/electrostatic/electrode.pl -g 'field(41, Wire, _Rows), at(_Rows, 5, 20, 30)'

:- set_prolog_flag(mode, clp).

% The potentials at N x N points, where N - 1 is a multiple of 4. The wire is half as wide as the tube.
field(N, Wire, Rows) :-
    Gap is (N - 1) // 4 - 1, Width is N - 2 * Gap - 2, Inner is N - 2,
    Open = [1-held(0), Inner-free, 1-held(0)],
    Through = [1-held(0), Gap-free, Width-held(Wire), Gap-free, 1-held(0)],
    expand([1-[N-held(0)], Gap-Open, Width-Through, Gap-Open, 1-[N-held(0)]], Runs),
    maplist(expand, Runs, Plan), maplist(potentials, Plan, Rows),
    Plan = [_|Inside], relax(Inside, Rows).

% Runs such as [2-a, 1-b] stand for [a, a, b].
expand([], []).
expand([Count-Item|Runs], Items) :- length(Run, Count), fill(Run, Item, Items, Rest), expand(Runs, Rest).

fill([], _, Rest, Rest).
fill([_|Run], Item, [Item|Items], Rest) :- fill(Run, Item, Items, Rest).

potentials([], []).
potentials([held(V)|Points], [V|Vs]) :- potentials(Points, Vs).
potentials([free|Points], [_|Vs]) :- potentials(Points, Vs).

% Liebmann's formula holds wherever the plan has a free point, so any other plan would do as well.
relax([_], _).
relax([[_|Points], Next|Plan], [[_|Above], Row, [S|Below]|Rows]) :-
    relax(Points, Above, Row, Below), relax([Next|Plan], [Row, [S|Below]|Rows]).

relax([], _, _, _).
relax([held(_)|Points], [_|Above], [_|Row], [_|Below]) :- relax(Points, Above, Row, Below).
relax([free|Points], [North|Above], [West, V, East|Row], [South|Below]) :-
    North + South + West + East = 4 * V,
    relax(Points, Above, [V, East|Row], Below).

at(Rows, Row, Column, V) :- nth0(Row, Rows, Vs), nth0(Column, Vs, V).

% For each metre of cable. By Gauss's law, the charge at 1 V is the permittivity times the flux through the four walls.
capacitance(N, Picofarads) :- field(N, 1, [_, Beside|_]), sum_list(Beside, Flux), Picofarads = 8.8541878 * 4 * Flux.
