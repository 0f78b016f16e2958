% Which part of a power network has failed? Each answer's proof is its explanation.
%
%     daigo query examples/diagnosis.pl -g 'fault(Part, Kind)' --proof
%     daigo query examples/diagnosis.pl -g 'cut_off(pump, By)' --proof
%     daigo kb check examples/diagnosis.pl

:- use_module('reading.csv').

feeds(grid, transformer).
feeds(transformer, busbar).
feeds(busbar, breaker1).
feeds(busbar, breaker2).
feeds(breaker1, cable1).
feeds(cable1, pump).
feeds(breaker2, cable2).
feeds(cable2, heater).

rated(transformer, 400).
rated(cable2, 32).

live(Part) :- reading(Part, Volts, _), Volts > 200.
dead(Part) :- reading(Part, Volts, _), Volts < 20.

fault(Part, open_circuit) :- feeds(Supply, Part), live(Supply), dead(Part).
fault(Part, overload) :- rated(Part, Limit), reading(Part, _, Amperes), Amperes > Limit.

upstream(Part, Supply) :- feeds(Supply, Part).
upstream(Part, Source) :- feeds(Supply, Part), upstream(Supply, Source).

cut_off(Part, By) :- dead(Part), upstream(Part, By), fault(By, open_circuit).

% Integrity constraints: readings that break these come from a faulty meter.
false :- feeds(Supply, Part), dead(Supply), live(Part).
false :- dead(Part), reading(Part, _, Amperes), Amperes > 0.
