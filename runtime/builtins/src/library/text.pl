% Text. There are no strings: the predicates named after them take any text, and give atoms.

:- mode(char_type(?, +), code_type(?, +), text_to_string(+, ?), atom_string(+, ?), atom_string(?, +),
        string_to_atom(+, ?), string_to_atom(?, +), number_string(+, ?), number_string(?, +), string_chars(+, ?),
        string_chars(?, +), string_codes(+, ?), string_codes(?, +), string_length(+, ?), string_lower(+, ?),
        string_upper(+, ?), string_concat(+, +, ?), string_concat(?, ?, +), sub_string(+, ?, ?, ?, ?),
        term_to_atom(+, ?), term_to_atom(?, +), term_string(+, ?), term_string(?, +), atom_to_term(+, ?, ?),
        compound_name_arguments(+, ?, ?), compound_name_arguments(?, +, +), compound_name_arity(+, ?, ?)).

char_type(Char, Class) :-
    ( var(Char) -> between(0, 255, Code), char_code(Char, Code) ; true ), '$char_type'(Char, Class).
code_type(Code, Class) :- ( var(Code) -> between(0, 255, Code) ; true ), '$code_type'(Code, Class).

text_to_string(Text, String) :- '$text'(Text, String).
atom_string(Atom, String) :- ( var(Atom) -> '$text'(String, Atom) ; '$as_atom'(String, Same), '$text'(Atom, Same) ).
string_to_atom(String, Atom) :- atom_string(Atom, String).
number_string(Number, String) :-
    ( var(String) -> '$text'(Number, String) ; split_string(String, "", " \t\n", [Atom]), atom_number(Atom, Number) ).
string_chars(String, Chars) :-
    ( var(String) -> '$text'(Chars, String) ; '$text'(String, Atom), atom_chars(Atom, Chars) ).
string_codes(String, Codes) :-
    ( var(String) -> '$text'(Codes, String) ; '$text'(String, Atom), atom_codes(Atom, Codes) ).
string_length(String, Length) :- '$text'(String, Atom), atom_length(Atom, Length).
string_lower(String, Lower) :- '$text'(String, Atom), downcase_atom(Atom, Lower).
string_upper(String, Upper) :- '$text'(String, Atom), upcase_atom(Atom, Upper).
string_concat(A, B, Whole) :- '$as_atom'(A, X), '$as_atom'(B, Y), '$as_atom'(Whole, Z), atom_concat(X, Y, Z).
sub_string(String, Before, Length, After, Part) :-
    '$text'(String, Atom), '$as_atom'(Part, Sub), sub_atom(Atom, Before, Length, After, Sub).

'$as_atom'(Text, Atom) :- ( var(Text) -> Atom = Text ; '$text'(Text, Atom) ).

term_to_atom(Term, Atom) :- ( var(Atom) -> '$quoted'(Term, Atom) ; '$parse'(Atom, Term, _) ).
term_string(Term, String) :- term_to_atom(Term, String).
atom_to_term(Atom, Term, Bindings) :- '$parse'(Atom, Term, Bindings).

compound_name_arguments(Term, Name, Args) :- ( var(Term) -> true ; must_be(compound, Term) ), Term =.. [Name|Args].
compound_name_arity(Term, Name, Arity) :- ( var(Term) -> true ; must_be(compound, Term) ), functor(Term, Name, Arity).
