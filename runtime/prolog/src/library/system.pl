%% What everyday programs assume, beyond ISO

%! print(Term)
%! print(Stream, Term)
%  As `writeq`.
print(Term) :- writeq(Term).
print(S, Term) :- writeq(S, Term).

%! writeln(Term)
%! writeln(Stream, Term)
%  As `write`, and then ends the line.
writeln(Term) :- write(Term), nl.
writeln(S, Term) :- write(S, Term), nl(S).

%! tab(Count)
%! tab(Stream, Count)
%  Writes as many spaces as the value of `Count`.
tab(Count) :- current_output(S), tab(S, Count).
tab(S, Count) :- N is max(Count, 0), format(S, '~*c', [N, 32]).

%! portray_clause(Clause)
%! portray_clause(Stream, Clause)
%  Writes a clause as source text, with names for its variables, and its full stop.
portray_clause(Clause) :- current_output(S), portray_clause(S, Clause).

%! with_output_to(Sink, Goal)
%  Calls `Goal` once, and gives what it writes to `atom(A)`, `string(S)`, `codes(Cs)` or `chars(Cs)`.
with_output_to(Sink, Goal) :-
    current_output(Outer),
    setup_call_cleanup(( '$open_memory'(S), set_output(S) ), ( once(Goal), '$give_memory'(S, Sink) ), ( close(S), set_output(Outer) )).

%! listing(Predicate)
%  Writes the clauses of `Name/Arity`, or of all the predicates called `Name`.
listing(Wanted) :-
    ( Wanted = Name/Arity -> true ; Name = Wanted ),
    forall(current_predicate(Name/Arity),
           ( functor(Head, Name, Arity),
             forall(clause(Head, Body), ( Body == true -> portray_clause(Head) ; portray_clause((Head :- Body)) )), nl )).

%! predicate_property(Head, Property)
%  The predicate of `Head` is `defined`, `built_in`, `static` or `dynamic`, or has `number_of_clauses(N)`.
predicate_property(Head, Property) :-
    (   nonvar(Head), '$is_built_in'(Head) -> member(Property, [built_in, defined, static])
    ;   ( var(Head) -> true ; functor(Head, Name, Arity) ),
        '$predicates'(Name, Arity, All), member(predicate(Name, Arity, Kind, Count), All), functor(Head, Name, Arity),
        member(Property, [defined, Kind, number_of_clauses(Count)])
    ).

%! use_module(File)
%! use_module(File, Imports)
%! ensure_loaded(File)
%  As a directive, loads a file once. As a goal it takes only `library(Name)`, and does nothing, since the whole
%  library is always there.
use_module(File) :- ( subsumes_term(library(_), File) -> true ; permission_error(load, source_sink, File) ).
use_module(File, _) :- use_module(File).
ensure_loaded(File) :- use_module(File).

%! initialization(Goal)
%  As a directive, calls `Goal` once the files are loaded. As a goal, it is `once/1`.
initialization(Goal) :- once(Goal).

%! main
%  For a script: calls the program's `main/1` with the list of the arguments that follow `--`.
main :- ( current_predicate(main/1) -> current_prolog_flag(argv, Args), call(main, Args) ; existence_error(procedure, main/0) ).

%! time(Goal)
%  Calls `Goal` once, and writes its inferences and its seconds to standard error.
time(Goal) :-
    statistics(inferences, Before), get_time(Start),
    call_cleanup(Goal, ( statistics(inferences, After), get_time(End), Count is After - Before, Seconds is End - Start,
                         format(user_error, '% ~D inferences in ~3f s~n', [Count, Seconds]) )).

% What follows is written in Rust.

%! halt
%! halt(Status)
%  Ends daigo, with this exit status or with 0.

%! nb_setval(Key, Value)
%! nb_getval(Key, Value)
%  Keeps a copy of `Value` under an atom, or gives it back. Backtracking does not undo that.

%! statistics(Key, Value)
%  `cputime` and `process_cputime` give seconds, and `inferences` a count. `runtime` and `walltime` give `[Total,
%  SinceLast]` in milliseconds, and `real_time` does in seconds.

%! get_time(Seconds)
%  The seconds since 1970 began, as a float.

%! getenv(Name, Value)
%  `Value` is that of an environment variable, as an atom. It fails if there is none.

%! exists_file(Path)
%  There is a file at `Path`.
