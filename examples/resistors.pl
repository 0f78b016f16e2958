% A network of resistors, by the laws of Ohm and Kirchhoff. The same rules analyse it and design it.
%
%     daigo query examples/resistors.pl -g 'bridge(10, 470, Volts, Amps)'
%     daigo query examples/resistors.pl -g 'bridge(Supply, 470, _, Amps), Supply >= 0, Amps =< 0.02'
%     daigo query examples/resistors.pl -g 'balance(Ohms)'

:- set_prolog_flag(mode, clp).

% Wheatstone's bridge, with a meter of 50 ohms from left to right. Amps is what it draws.
bridge(Supply, Ohms, [top-Supply, left-Left, right-Right, ground-0], Amps) :-
    Resistors = [r(top, left, 100), r(top, right, 220), r(left, ground, 150), r(right, ground, Ohms), r(left, right, 50)],
    network(Resistors, [top-Supply, left-Left, right-Right, ground-0], [top-Amps, left-0, right-0]).

% Volts = Amps * Ohms is not linear while both are unknown, so it waits until the other equations have fixed the current.
balance(Ohms) :- bridge(10, Ohms, [_, left-V, right-V, _], _).

% Volts has the potential of each node, and Feeds the current that enters some of them from outside.
network(Resistors, Volts, Feeds) :- maplist(ohm(Volts), Resistors, Currents), maplist(kirchhoff(Currents), Feeds).

ohm(Volts, r(From, To, Ohms), current(From, To, Amps)) :-
    memberchk(From-High, Volts), memberchk(To-Low, Volts), High - Low = Amps * Ohms.

kirchhoff(Currents, Node-Amps) :- maplist(leaving(Node), Currents, Parts), sum_list(Parts, Amps).

leaving(Node, current(From, To, Amps), Part) :- ( Node == From -> Part = Amps ; Node == To -> Part = -Amps ; Part = 0 ).
