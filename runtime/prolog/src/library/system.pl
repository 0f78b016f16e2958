% Predicates with side effects that ISO does not have, but everyday programs assume.

print(Term) :- writeq(Term).
print(S, Term) :- writeq(S, Term).
writeln(Term) :- write(Term), nl.
writeln(S, Term) :- write(S, Term), nl(S).
tab(Count) :- current_output(S), tab(S, Count).
tab(S, Count) :- N is max(Count, 0), format(S, '~*c', [N, 32]).
portray_clause(Clause) :- current_output(S), portray_clause(S, Clause).

with_output_to(Sink, Goal) :-
    current_output(Outer),
    setup_call_cleanup(( '$open_memory'(S), set_output(S) ), ( once(Goal), '$give_memory'(S, Sink) ), ( close(S), set_output(Outer) )).

listing(Wanted) :-
    ( Wanted = Name/Arity -> true ; Name = Wanted ),
    forall(current_predicate(Name/Arity),
           ( functor(Head, Name, Arity),
             forall(clause(Head, Body), ( Body == true -> portray_clause(Head) ; portray_clause((Head :- Body)) )), nl )).

predicate_property(Head, Property) :-
    (   nonvar(Head), '$is_built_in'(Head) -> member(Property, [built_in, defined, static])
    ;   ( var(Head) -> true ; functor(Head, Name, Arity) ),
        '$predicates'(Name, Arity, All), member(predicate(Name, Arity, Kind, Count), All), functor(Head, Name, Arity),
        member(Property, [defined, Kind, number_of_clauses(Count)])
    ).

% The whole library is always there, and other files are loaded by directives.
use_module(File) :- ( subsumes_term(library(_), File) -> true ; permission_error(load, source_sink, File) ).
use_module(File, _) :- use_module(File).
ensure_loaded(File) :- use_module(File).

initialization(Goal) :- once(Goal).

% For a script that defines main/1.
main :- ( current_predicate(main/1) -> current_prolog_flag(argv, Args), call(main, Args) ; existence_error(procedure, main/0) ).

time(Goal) :-
    statistics(inferences, Before), get_time(Start),
    call_cleanup(Goal, ( statistics(inferences, After), get_time(End), Count is After - Before, Seconds is End - Start,
                         format(user_error, '% ~D inferences in ~3f s~n', [Count, Seconds]) )).
