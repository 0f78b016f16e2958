%% Raising ISO's errors

:- mode(must_be(+, +)).

%! instantiation_error(Term)
%  Throws `error(instantiation_error, _)`, which says that `Term` is not bound far enough.
instantiation_error(_) :- throw(error(instantiation_error, _)).

%! type_error(Type, Culprit)
%  Throws `error(type_error(Type, Culprit), _)`, which says that `Culprit` is not of this type.
type_error(Type, Culprit) :- throw(error(type_error(Type, Culprit), _)).

%! domain_error(Domain, Culprit)
%  Throws `error(domain_error(Domain, Culprit), _)`, which says that `Culprit` has the right type but a wrong value.
domain_error(Domain, Culprit) :- throw(error(domain_error(Domain, Culprit), _)).

%! existence_error(Kind, Culprit)
%  Throws `error(existence_error(Kind, Culprit), _)`, which says that there is no such thing.
existence_error(Kind, Culprit) :- throw(error(existence_error(Kind, Culprit), _)).

%! permission_error(Action, Kind, Culprit)
%  Throws `error(permission_error(Action, Kind, Culprit), _)`, which says that `Action` is not allowed on it.
permission_error(Action, Kind, Culprit) :- throw(error(permission_error(Action, Kind, Culprit), _)).

%! assertion(Goal)
%  Throws `error(assertion_failed(Goal), _)` if `Goal` fails. It binds nothing.
assertion(Goal) :- ( \+ call(Goal) -> throw(error(assertion_failed(Goal), _)) ; true ).

%! must_be(Type, X)
%  Throws an error unless `X` is of this type: `var`, `nonvar`, `atom`, `atomic`, `number`, `integer`, `float`,
%  `compound`, `callable`, `ground`, `nonneg`, `positive_integer`, `boolean`, `list`, `list(Type)`, `oneof(Values)` or
%  `between(Low, High)`.
must_be(Type, X) :- ( \+ '$has_type'(Type, X) -> '$misfit'(Type, X) ; true ).

'$misfit'(Type, X) :-
    '$skip_list'(X, _, End),
    (   Type == var -> throw(error(uninstantiation_error(X), _))
    ;   var(End) -> instantiation_error(X)
    ;   Type == ground -> instantiation_error(X)
    ;   Type = list(Element), End == [] -> forall(member(Each, X), must_be(Element, Each))
    ;   Type = oneof(_) -> domain_error(Type, X)
    ;   Type = between(_, _), number(X) -> domain_error(Type, X)
    ;   type_error(Type, X)
    ).

'$has_type'(Type, X) :-
    (   Type = var -> var(X)
    ;   Type = nonvar -> nonvar(X)
    ;   Type = atom -> atom(X)
    ;   Type = atomic -> atomic(X)
    ;   Type = number -> number(X)
    ;   Type = integer -> integer(X)
    ;   Type = float -> float(X)
    ;   Type = compound -> compound(X)
    ;   Type = callable -> callable(X)
    ;   Type = ground -> ground(X)
    ;   Type = nonneg -> integer(X), X >= 0
    ;   Type = positive_integer -> integer(X), X > 0
    ;   Type = boolean -> ( X == true ; X == false )
    ;   Type = list -> is_list(X)
    ;   Type = list(Each) -> is_list(X), forall(member(Element, X), '$has_type'(Each, Element))
    ;   Type = oneof(Values) -> nonvar(X), memberchk(X, Values)
    ;   Type = between(Low, High) -> number(X), Low =< X, X =< High
    ;   existence_error(type, Type)
    ).

% What follows is written in Rust.

%! throw(Ball)
%  Gives a copy of `Ball` to the innermost `catch/3` that takes it. If there is none, the query ends with an error.
