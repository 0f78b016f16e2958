%% Terms: their types, their parts and their order

:- mode(arg(?, +, ?), atom_concat(+, +, ?), atom_concat(?, ?, +), sub_atom(+, ?, ?, ?, ?)).

%! arg(N, Term, Arg)
%  `Arg` is argument number `N` of a compound, from 1. If `N` is unbound, it gives each in turn.
arg(N, Term, Arg) :-
    (   var(N), compound(Term) -> functor(Term, _, Arity), between(1, Arity, N), '$arg'(N, Term, Arg)
    ;   '$arg'(N, Term, Arg)
    ).

%! atom_concat(A, B, Whole)
%  The atom `Whole` is `A` followed by `B`. With only `Whole` known, it gives each way to split that.
atom_concat(A, B, Whole) :-
    '$check'(name_or_var, A), '$check'(name_or_var, B), '$check'(name_or_var, Whole),
    (   var(Whole) -> atomic_list_concat([A, B], Whole)
    ;   nonvar(B) -> '$part'(Whole, Length, _, 0, B), '$part'(Whole, 0, Length, _, A)
    ;   '$part'(Whole, 0, Length, _, A), '$part'(Whole, Length, _, 0, B)
    ).

%! sub_atom(Atom, Before, Length, After, Part)
%  `Part` is `Length` characters of `Atom`, with so many before and after it. It gives each part that fits in turn.
sub_atom(Atom, Before, Length, After, Part) :-
    '$check'(name, Atom), '$check'(atom_or_var, Part),
    '$check'(count_or_var, Before), '$check'(count_or_var, Length), '$check'(count_or_var, After),
    '$part'(Atom, Before, Length, After, Part).

'$part'(Atom, Before, Length, After, Part) :-
    atom_length(Atom, All), ( var(Part) -> true ; atom_length(Part, Length) ),
    (   nonvar(Before) -> Before =< All
    ;   nonvar(Length), nonvar(After) -> Before is All - Length - After, Before >= 0
    ;   nonvar(Part) -> '$occurrence'(Atom, Part, 0, Before)
    ;   between(0, All, Before)
    ),
    Most is All - Before, ( nonvar(After) -> Length is Most - After ; true ), between(0, Most, Length),
    After is Most - Length, '$sub_atom'(Atom, Before, Length, Part).

'$occurrence'(Atom, Part, Least, Before) :-
    '$find'(Atom, Part, Least, First), ( Before = First ; Next is First + 1, '$occurrence'(Atom, Part, Next, Before) ).

% What follows is written in Rust.

%! var(X)
%! nonvar(X)
%  `X` is an unbound variable, or is not.

%! atom(X)
%! number(X)
%! integer(X)
%! float(X)
%! compound(X)
%  `X` is a term of this type. A list that is not empty is a compound.

%! atomic(X)
%  `X` is an atom or a number.

%! callable(X)
%  `X` is an atom or a compound.

%! is_list(X)
%  `X` is a list that ends in `[]`.

%! ground(X)
%  `X` has no unbound variable.

%! cyclic_term(X)
%! acyclic_term(X)
%  Some part of `X` contains itself, or none does.

%! X = Y
%  Unifies two terms. There is no occurs check.

%! X \= Y
%  The two terms do not unify.

%! unify_with_occurs_check(X, Y)
%  Unifies two terms, but fails if that would make a cyclic one.

%! X == Y
%! X \== Y
%  The two terms are identical as they stand, or are not. It binds nothing.

%! X @< Y
%! X @> Y
%! X @=< Y
%! X @>= Y
%  Compares in the standard order: variables, then numbers by value, then atoms alphabetically, and then compounds by
%  their arity, their name and their arguments.

%! compare(Order, X, Y)
%  `Order` is `<`, `=` or `>`, by the standard order.

%! X =@= Y
%! X \=@= Y
%  The two terms are the same but for the names of their variables, or are not.

%! subsumes_term(General, Specific)
%  Binding only the variables of `General` could make the two identical. It binds nothing.

%! functor(Term, Name, Arity)
%  `Term` has this name and so many arguments. If it is unbound, it is made with new variables.

%! Term =.. List
%  `List` is the name of `Term`, followed by its arguments.

%! copy_term(Term, Copy)
%  `Copy` is `Term` with new variables.

%! term_variables(Term, Variables)
%  Lists each unbound variable of `Term` once, from left to right.

%! numbervars(Term, Start, End)
%  Binds the variables of `Term` to `'$VAR'(Start)` and on, which are written as `A`, `B` and so on. `End` is the next
%  number.
