% Raising ISO's errors.

instantiation_error(_) :- throw(error(instantiation_error, _)).
type_error(Type, Culprit) :- throw(error(type_error(Type, Culprit), _)).
domain_error(Domain, Culprit) :- throw(error(domain_error(Domain, Culprit), _)).
existence_error(Kind, Culprit) :- throw(error(existence_error(Kind, Culprit), _)).
permission_error(Action, Kind, Culprit) :- throw(error(permission_error(Action, Kind, Culprit), _)).

assertion(Goal) :- ( \+ \+ call(Goal) -> true ; throw(error(assertion_failed(Goal), _)) ).

must_be(Type, X) :-
    (   '$has_type'(Type, X) -> true
    ;   Type == var -> throw(error(uninstantiation_error(X), _))
    ;   ( var(X) ; Type == ground ; '$skip_list'(X, _, End), var(End) ) -> instantiation_error(X)
    ;   Type = list(Element), is_list(X) -> forall(member(Each, X), must_be(Element, Each))
    ;   ( Type = oneof(_) ; Type = between(_, _), number(X) ) -> domain_error(Type, X)
    ;   type_error(Type, X)
    ).

'$has_type'(var, X) :- !, var(X).
'$has_type'(nonvar, X) :- !, nonvar(X).
'$has_type'(atom, X) :- !, atom(X).
'$has_type'(atomic, X) :- !, atomic(X).
'$has_type'(number, X) :- !, number(X).
'$has_type'(integer, X) :- !, integer(X).
'$has_type'(float, X) :- !, float(X).
'$has_type'(compound, X) :- !, compound(X).
'$has_type'(callable, X) :- !, callable(X).
'$has_type'(ground, X) :- !, ground(X).
'$has_type'(nonneg, X) :- !, integer(X), X >= 0.
'$has_type'(positive_integer, X) :- !, integer(X), X > 0.
'$has_type'(boolean, X) :- !, ( X == true ; X == false ).
'$has_type'(list, X) :- !, is_list(X).
'$has_type'(list(Type), X) :- !, is_list(X), forall(member(Element, X), '$has_type'(Type, Element)).
'$has_type'(oneof(Values), X) :- !, nonvar(X), memberchk(X, Values).
'$has_type'(between(Low, High), X) :- !, number(X), Low =< X, X =< High.
'$has_type'(Type, _) :- existence_error(type, Type).

% What the knowledge bases' library raises.
'$integer'(X) :- integer(X), !.
'$integer'(X) :- '$check'(integer, X).

'$natural'(X) :- '$integer'(X), ( X >= 0 -> true ; type_error(not_less_than_zero, X) ).

'$expected'(What, X) :-
    ( var(X) -> instantiation_error(X) ; What == 'a list' -> type_error(list, X) ; domain_error(aggregate_spec, X) ).
