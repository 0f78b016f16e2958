%% Expanding goals

%! expand_goal(Goal, Expanded)
%  Applies the program's `goal_expansion/2` to a goal and to the goals within it, until nothing more changes.
expand_goal(Goal, Expanded) :-
    ( current_predicate(goal_expansion/2) -> '$expand'(Goal, [], New), Expanded = New ; Expanded = Goal ).

% A goal is not expanded again within its own expansion.
'$expand'(Goal, Outer, New) :-
    (   \+ callable(Goal) -> New = Goal
    ;   \+ ( member(Earlier, Outer), Earlier =@= Goal ), call(goal_expansion, Goal, Next), Next \== Goal
    ->  '$expand'(Next, [Goal|Outer], New)
    ;   '$goal_places'(Goal, Places)
    ->  Goal =.. [Name|Args], '$expand_at'(Args, 0, Places, Outer, NewArgs), New =.. [Name|NewArgs]
    ;   New = Goal
    ).

'$expand_at'([], _, _, _, []).
'$expand_at'([Arg|Args], Place, Places, Outer, [New|News]) :-
    ( memberchk(Place, Places) -> '$expand'(Arg, Outer, New) ; New = Arg ),
    Next is Place + 1, '$expand_at'(Args, Next, Places, Outer, News).
