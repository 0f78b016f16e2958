%% Changing clauses, flags and operators

% The last argument of '$clause'/3 is 1 to inspect, and 2 to erase.

%! retract(Clause)
%  Removes the first clause that unifies with `Clause`, and another each time that it is backtracked into.
retract(Clause) :- nonvar(Clause), Clause = _:Rule, nonvar(Rule), Rule = (_ :- _), !, retract(Rule).
retract(Clause) :- nonvar(Clause), Clause = (Head :- Body), !, '$clause'(Head, Body, 2).
retract(Head) :- '$clause'(Head, true, 2).

%! dynamic(Indicators)
%  Declares predicates whose clauses can change, and which fail while they have none. It takes `Name/Arity`, or several
%  with commas or in a list.
dynamic(Items) :-
    (   var(Items) -> instantiation_error(Items)
    ;   Items == [] -> true
    ;   ( Items = [First|Rest] ; Items = (First, Rest) ) -> dynamic(First), dynamic(Rest)
    ;   '$dynamic'(Items)
    ).

%! current_predicate(Name/Arity)
%  Gives each of the program's own predicates in turn.
current_predicate(Indicator) :-
    (   Indicator = Name/Arity, ( var(Name) ; atom(Name) ), ( var(Arity) ; integer(Arity), Arity >= 0 )
    ->  '$predicates'(Name, Arity, All), member(predicate(Name, Arity, _, _), All)
    ;   type_error(predicate_indicator, Indicator)
    ).

%! current_prolog_flag(Flag, Value)
%  Gives each flag and its value in turn: those of ISO, and `argv`, `dialect` and `mode`.
current_prolog_flag(Flag, Value) :-
    '$flags'(Flags),
    (   var(Flag) -> member(Flag-Value, Flags)
    ;   memberchk(Flag-Own, Flags) -> Value = Own
    ;   atom(Flag) -> domain_error(prolog_flag, Flag)
    ;   type_error(atom, Flag)
    ).

%! current_op(Priority, Kind, Name)
%  Gives each operator in turn.
current_op(Priority, Kind, Name) :-
    (   nonvar(Priority), \+ ( integer(Priority), between(0, 1200, Priority) ) -> domain_error(operator_priority, Priority)
    ;   \+ memberchk(Kind, [xfx, xfy, yfx, fx, fy, xf, yf]) -> domain_error(operator_specifier, Kind)
    ;   nonvar(Name), \+ atom(Name) -> type_error(atom, Name)
    ;   '$operators'(All), member(op(Priority, Kind, Name), All)
    ).

%! current_char_conversion(From, To)
%  Reading a term turns `From` into `To`. If `From` is unbound, it gives only the characters that change.
current_char_conversion(From, To) :-
    '$check'(character_or_var, From), '$check'(character_or_var, To), '$conversions'(All),
    ( var(From) -> member(From-To, All) ; memberchk(From-Own, All) -> To = Own ; To = From ).

% What follows is written in Rust.

%! assert(Clause)
%! assertz(Clause)
%! asserta(Clause)
%  Adds a copy of `Clause` after the others of its predicate, or with `asserta/1` before them.

%! retractall(Head)
%  Removes all the clauses whose heads unify with `Head`. It succeeds even if there are none.

%! abolish(Name/Arity)
%  Removes all the clauses of a dynamic predicate, which is then undefined.

%! set_prolog_flag(Flag, Value)
%  Sets `double_quotes`, `unknown`, `char_conversion` or `debug`. As a directive it also sets `mode`.

%! op(Priority, Kind, Names)
%  Makes an atom, or each of a list, an operator of a priority up to 1200, or with 0 no operator. `Kind` is `xfx`,
%  `xfy`, `yfx`, `fx`, `fy`, `xf` or `yf`.

%! char_conversion(From, To)
%  Makes `read/1` and `read_term/2` take the character `From` for `To`, outside quotes.
