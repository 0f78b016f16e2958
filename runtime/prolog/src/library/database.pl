% Changing clauses, flags and operators. The last argument of '$clause'/3 is 1 to inspect, and 2 to erase.

retract(Clause) :- nonvar(Clause), Clause = _:Rule, nonvar(Rule), Rule = (_ :- _), !, retract(Rule).
retract(Clause) :- nonvar(Clause), Clause = (Head :- Body), !, '$clause'(Head, Body, 2).
retract(Head) :- '$clause'(Head, true, 2).

dynamic(Items) :-
    (   var(Items) -> instantiation_error(Items)
    ;   Items == [] -> true
    ;   ( Items = [First|Rest] ; Items = (First, Rest) ) -> dynamic(First), dynamic(Rest)
    ;   '$dynamic'(Items)
    ).

current_predicate(Indicator) :-
    (   Indicator = Name/Arity, ( var(Name) ; atom(Name) ), ( var(Arity) ; integer(Arity), Arity >= 0 )
    ->  '$predicates'(Name, Arity, All), member(predicate(Name, Arity, _, _), All)
    ;   type_error(predicate_indicator, Indicator)
    ).

current_prolog_flag(Flag, Value) :-
    '$flags'(Flags),
    (   var(Flag) -> member(Flag-Value, Flags)
    ;   memberchk(Flag-Own, Flags) -> Value = Own
    ;   atom(Flag) -> domain_error(prolog_flag, Flag)
    ;   type_error(atom, Flag)
    ).

current_op(Priority, Kind, Name) :-
    (   nonvar(Priority), \+ ( integer(Priority), between(0, 1200, Priority) ) -> domain_error(operator_priority, Priority)
    ;   \+ memberchk(Kind, [xfx, xfy, yfx, fx, fy, xf, yf]) -> domain_error(operator_specifier, Kind)
    ;   nonvar(Name), \+ atom(Name) -> type_error(atom, Name)
    ;   '$operators'(All), member(op(Priority, Kind, Name), All)
    ).

% Without a first character, it gives only those that change.
current_char_conversion(From, To) :-
    '$check'(character_or_var, From), '$check'(character_or_var, To), '$conversions'(All),
    ( var(From) -> member(From-To, All) ; memberchk(From-Own, All) -> To = Own ; To = From ).
