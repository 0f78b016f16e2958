% What the shared library leaves to each engine, besides findall/3.

'$findall'(Template, Goal, List, Tail) :- findall(Template, Goal, Found), append(Found, Tail, List).

'$count'(Goal, Count) :- findall(x, Goal, Found), length(Found, Count).

% Halving the range keeps the search shallow, and gives an idle worker a share that is worth taking.
'$range'(Low, High, X) :-
    (   High - Low < 16 -> numlist(Low, High, Xs), member(X, Xs)
    ;   Middle is (Low + High) >> 1, Next is Middle + 1, ( '$range'(Low, Middle, X) ; '$range'(Next, High, X) )
    ).
