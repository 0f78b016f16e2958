% Uncertain rules about a car that will not start, for certainty.ghc. A goal cf(C) says how far its clause is trusted.

cause(flat_battery) :- cf(0.9), seen(dim_lights), seen(slow_crank).
cause(flat_battery) :- cf(0.5), left_on(_).
cause(worn_starter) :- cf(0.6), seen(slow_crank), old(car).
cause(empty_tank) :- cf(0.3), seen(low_gauge).

left_on(radio) :- cf(0.6), seen(radio_was_playing).

old(car) :- mileage(Kilometres), Kilometres > 150000, cf(0.8).

seen(dim_lights) :- cf(0.8).
seen(slow_crank).
seen(radio_was_playing).
seen(low_gauge) :- cf(0.4).

mileage(182000).

% To any other interpreter, the rules are simply true.
cf(_).
