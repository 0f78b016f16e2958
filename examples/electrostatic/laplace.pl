% Laplace's equation on a grid, which is a list of rows. By Liebmann's five-point formula, each potential that is not on
% the edge is the mean of its four neighbours.

:- set_prolog_flag(mode, clp).

laplace([_, _]).
laplace([Above, Row, Below|Rows]) :- liebmann(Above, Row, Below), laplace([Row, Below|Rows]).

liebmann([_, _], [_, _], [_, _]).
liebmann([_, North, NE|Above], [West, V, East|Row], [_, South, SE|Below]) :-
    North + South + West + East = 4 * V,
    liebmann([North, NE|Above], [V, East|Row], [South, SE|Below]).
