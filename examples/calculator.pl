% A parser in grammar rules, and a script: daigo query examples/calculator.pl -- '2 * (3 + 4)' '2 ^ 3 ^ 2'

:- initialization(main, main).

main(Args) :- forall(member(Text, Args), calculate(Text)).

calculate(Text) :-
    (   parse(Text, Tree)
    ->  catch(( Value is Tree, format("~w = ~w~n", [Tree, Value]) ),
              error(evaluation_error(Why), _),
              format("~w has no value: ~w~n", [Tree, Why]))
    ;   format(user_error, "~q is not an expression~n", [Text]), halt(1)
    ).

parse(Text, Tree) :- atom_chars(Text, Chars), phrase(( blanks, sum(Tree) ), Chars).

% Left recursion would never end, so each of these carries the tree that it has so far.
sum(Tree) --> product(Left), terms(Left, Tree).
terms(Left, Tree) --> symbol(+), !, product(Right), terms(Left + Right, Tree).
terms(Left, Tree) --> symbol(-), !, product(Right), terms(Left - Right, Tree).
terms(Tree, Tree) --> [].

product(Tree) --> power(Left), factors(Left, Tree).
factors(Left, Tree) --> symbol(*), !, power(Right), factors(Left * Right, Tree).
factors(Left, Tree) --> symbol(/), !, power(Right), factors(Left / Right, Tree).
factors(Tree, Tree) --> [].

power(-Tree) --> symbol(-), !, power(Tree).
power(Tree) --> primary(Base), ( symbol(^) -> power(Exponent), { Tree = Base ^ Exponent } ; { Tree = Base } ).

primary(Tree) --> symbol('('), !, sum(Tree), symbol(')').
primary(Number) --> digits([First|Rest]), blanks, { number_chars(Number, [First|Rest]) }.

digits([Digit|Digits]) --> [Digit], { char_type(Digit, digit(_)) }, !, digits(Digits).
digits([]) --> [].

symbol(Char) --> [Char], blanks.
blanks --> ( [' '] -> blanks ; [] ).
