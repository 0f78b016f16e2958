%% Exceptions, cleaning up, and reading clauses

% What this engine does in its own way: control constructs, exceptions, clause/2, collecting solutions, and ranges.

% The interpreter for control constructs that are made at run time. A cut goes back to Level.
'$run'((A, B), Level) :- !, '$run'(A, Level), '$run'(B, Level).
'$run'(true, _) :- !.
'$run'(!, Level) :- !, '$cut'(Level).
'$run'((If -> Then ; Else), Level) :- !, ( call(If) -> '$run'(Then, Level) ; '$run'(Else, Level) ).
'$run'((A ; B), Level) :- !, ( '$run'(A, Level) ; '$run'(B, Level) ).
'$run'('|'(A, B), Level) :- !, '$run'((A ; B), Level).
'$run'((If -> Then), Level) :- !, ( call(If) -> '$run'(Then, Level) ).
'$run'(\+ Goal, _) :- !, \+ call(Goal).
'$run'([], _) :- !.
'$run'([A|B], Level) :- !, '$run'(A, Level), '$run'(B, Level).
'$run'(ifthen(If, Then), Level) :- !, '$run'(If, Level), '$cut'(Level), '$run'(Then, Level).
'$run'(Goal, _) :- call(Goal).

%! catch(Goal, Catcher, Recovery)
%  Calls `Goal`. If that throws a term which unifies with `Catcher`, its bindings are undone, and `Recovery` is called.
%  The errors of built-ins are `error(Kind, Context)`.

% An exception finds the innermost call that '$exit_catch' follows, and backtracks to that level with its ball.
catch(Goal, _, _) :- '$choice'(Level), call(Goal), '$exit_catch'(Level).
catch(_, Catcher, Recovery) :- '$caught'(Ball), '$recover'(Ball, Catcher, Recovery).

'$recover'(Ball, Ball, Recovery) :- !, call(Recovery).
'$recover'(Ball, _, _) :- '$rethrow'(Ball).

%! setup_call_cleanup(Setup, Goal, Cleanup)
%  Calls `Setup` once, and then does as `call_cleanup/2`.
setup_call_cleanup(Setup, Goal, Cleanup) :- once(Setup), '$check'(callable, Cleanup), call_cleanup(Goal, Cleanup).

%! call_cleanup(Goal, Cleanup)
%  Calls `Goal` once, and then `Cleanup`, whether `Goal` succeeds, fails or throws.
call_cleanup(Goal, Cleanup) :-
    (   catch(Goal, Ball, true) -> ignore(Cleanup), ( var(Ball) -> true ; '$rethrow'(Ball) )
    ;   ignore(Cleanup), fail
    ).

%! clause(Head, Body)
%  Gives each clause that unifies with `Head :- Body` in turn. The body of a fact is `true`.
clause(Head, Body) :- '$check'(callable, Head), '$check'(callable_or_var, Body), '$clause'(Head, Body, 1).

findall(Template, Goal, List) :- '$check_search'(Goal, List), '$findall'(Template, Goal, List, []).
% A bag is known by the level at which its search began.
'$findall'(Template, Goal, List, Tail) :- '$choice'(Level), '$gather'(Level, Template, Goal, List, Tail).

'$gather'(Level, Template, Goal, _, _) :- call(Goal), '$add_to_bag'(Level, Template), fail.
'$gather'(Level, _, _, List, Tail) :- '$close_bag'(Level, List, Tail).

'$count'(Goal, Count) :- '$choice'(Level), '$tally'(Level, Goal, Count).

'$tally'(Level, Goal, _) :- call(Goal), '$add_to_bag'(Level), fail.
'$tally'(Level, _, Count) :- '$close_bag'(Level, Count).

% The last part of between/3. Halving gives an idle worker a share that is worth taking.
'$range'(Low, High, X) :- High - Low < 64, !, '$each'(Low, High, X).
'$range'(Low, High, X) :- Middle is (Low + High) >> 1, Next is Middle + 1, ( '$range'(Low, Middle, X) ; '$range'(Next, High, X) ).

'$each'(Low, High, X) :- Low =:= High, !, X = Low.
'$each'(Low, High, X) :- '$either'(X, Low, High).

'$either'(Low, Low, _).
'$either'(X, Low, High) :- Next is Low + 1, '$each'(Next, High, X).
