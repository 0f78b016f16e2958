% A job shop: each job visits the machines in its own order, and a machine does one thing at a time.
%
%   daigo query examples/workshop.pl -g plan
%
% Showing that no shorter plan exists is a search within a cut, and all the workers share it.

job(table,  [saw-3, lathe-5, drill-2, paint-4]).
job(chair,  [lathe-4, saw-2, paint-3, drill-3]).
job(shelf,  [saw-5, drill-4, lathe-1, paint-2]).
job(stool,  [drill-3, lathe-3, saw-4, paint-3]).
job(bench,  [saw-2, paint-4, lathe-4, drill-5]).

plan :-
    between(1, inf, Hours), schedule(Hours, Slots), !,
    format("All is done in ~d hours.~n", [Hours]),
    forall(setof(Start-Job, member(slot(Machine, Start, Job), Slots), Turns), print_turns(Machine, Turns)).

print_turns(Machine, Turns) :-
    format("~w~t~7|", [Machine]),
    forall(member(Start-Job, Turns), format("~t~d~4+ ~w", [Start, Job])), nl.

schedule(Deadline, Slots) :-
    findall(job(Job, 0, Steps), job(Job, Steps), Jobs),
    setof(Machine-0, Job^Steps^Hours^( job(Job, Steps), member(Machine-Hours, Steps) ), Free),
    list_to_assoc(Free, Machines),
    place(Jobs, Machines, 0-none, Deadline, Slots).

% Steps are placed in the order of their starts, so that no plan comes twice.
place([], _, _, _, []).
place(Jobs, Machines, Latest, Deadline, [slot(Machine, Start, Job)|Slots]) :-
    select(job(Job, Ready, [Machine-Hours|Steps]), Jobs, Others),
    get_assoc(Machine, Machines, Free),
    Start is max(Ready, Free), Start-Job @> Latest, End is Start + Hours,
    ( Steps == [] -> Left = Others ; Left = [job(Job, End, Steps)|Others] ),
    End =< Deadline, maplist(can_finish(Start, Deadline), Left),
    put_assoc(Machine, Machines, End, Later),
    place(Left, Later, Start-Job, Deadline, Slots).

can_finish(Now, Deadline, job(_, Ready, Steps)) :-
    pairs_values(Steps, Hours), sum_list(Hours, Work), max(Now, Ready) + Work =< Deadline.
