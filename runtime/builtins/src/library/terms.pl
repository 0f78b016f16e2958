% The predicates of ISO on terms and atoms that may have several solutions.

:- mode(arg(?, +, ?), atom_concat(+, +, ?), atom_concat(?, ?, +), sub_atom(+, ?, ?, ?, ?)).

arg(N, Term, Arg) :-
    (   var(N), compound(Term) -> functor(Term, _, Arity), between(1, Arity, N), '$arg'(N, Term, Arg)
    ;   '$arg'(N, Term, Arg)
    ).

atom_concat(A, B, Whole) :-
    '$check'(name_or_var, A), '$check'(name_or_var, B), '$check'(name_or_var, Whole),
    (   var(Whole) -> atomic_list_concat([A, B], Whole)
    ;   nonvar(B) -> '$part'(Whole, Length, _, 0, B), '$part'(Whole, 0, Length, _, A)
    ;   '$part'(Whole, 0, Length, _, A), '$part'(Whole, Length, _, 0, B)
    ).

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
