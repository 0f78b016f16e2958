%% Text
%  There are no strings: the predicates named after them take any text, and give atoms.

:- mode(char_type(?, +), code_type(?, +), text_to_string(+, ?), atom_string(+, ?), atom_string(?, +),
        string_to_atom(+, ?), string_to_atom(?, +), number_string(+, ?), number_string(?, +), string_chars(+, ?),
        string_chars(?, +), string_codes(+, ?), string_codes(?, +), string_length(+, ?), string_lower(+, ?),
        string_upper(+, ?), string_concat(+, +, ?), string_concat(?, ?, +), sub_string(+, ?, ?, ?, ?),
        term_to_atom(+, ?), term_to_atom(?, +), term_string(+, ?), term_string(?, +), atom_to_term(+, ?, ?),
        compound_name_arguments(+, ?, ?), compound_name_arguments(?, +, +), compound_name_arity(+, ?, ?)).

%! char_type(Char, Class)
%! code_type(Code, Class)
%  The character is of this class: `alpha` or `csym` (a letter, a digit or `_`), `alnum`, `csymf`, `digit`, `space`,
%  `white`, `punct`, `graph`, `cntrl`, `ascii`, `end_of_line`, `newline`, `upper` or `lower`. These also give a value:
%  `digit(Weight)`, `xdigit(Weight)`, `upper(Lower)`, `lower(Upper)`, `to_lower(Lower)` and `to_upper(Upper)`.
char_type(Char, Class) :-
    ( var(Char) -> between(0, 255, Code), char_code(Char, Code) ; true ), '$char_type'(Char, Class).
code_type(Code, Class) :- ( var(Code) -> between(0, 255, Code) ; true ), '$code_type'(Code, Class).

%! text_to_string(Text, String)
%  `String` is any text as an atom.
text_to_string(Text, String) :- '$text'(Text, String).

%! atom_string(Atom, String)
%! string_to_atom(String, Atom)
%  The two have the same text. One of them must be known.
atom_string(Atom, String) :- ( var(Atom) -> '$text'(String, Atom) ; '$as_atom'(String, Same), '$text'(Atom, Same) ).
string_to_atom(String, Atom) :- atom_string(Atom, String).

%! number_string(Number, String)
%  `String` spells `Number`, perhaps with blanks around it. It fails for other text.
number_string(Number, String) :-
    ( var(String) -> '$text'(Number, String) ; split_string(String, "", " \t\n", [Atom]), atom_number(Atom, Number) ).

%! string_chars(String, Chars)
%! string_codes(String, Codes)
%  The list has the characters of `String`, or their codes.
string_chars(String, Chars) :-
    ( var(String) -> '$text'(Chars, String) ; '$text'(String, Atom), atom_chars(Atom, Chars) ).
string_codes(String, Codes) :-
    ( var(String) -> '$text'(Codes, String) ; '$text'(String, Atom), atom_codes(Atom, Codes) ).

%! string_length(String, Length)
%  The text has `Length` characters.
string_length(String, Length) :- '$text'(String, Atom), atom_length(Atom, Length).

%! string_lower(String, Lower)
%! string_upper(String, Upper)
%  The text in small letters, or in capitals.
string_lower(String, Lower) :- '$text'(String, Atom), downcase_atom(Atom, Lower).
string_upper(String, Upper) :- '$text'(String, Atom), upcase_atom(Atom, Upper).

%! string_concat(A, B, Whole)
%  As `atom_concat/3`, for any text.
string_concat(A, B, Whole) :- '$as_atom'(A, X), '$as_atom'(B, Y), '$as_atom'(Whole, Z), atom_concat(X, Y, Z).

%! sub_string(String, Before, Length, After, Part)
%  As `sub_atom/5`, for any text.
sub_string(String, Before, Length, After, Part) :-
    '$text'(String, Atom), '$as_atom'(Part, Sub), sub_atom(Atom, Before, Length, After, Sub).

'$as_atom'(Text, Atom) :- ( var(Text) -> Atom = Text ; '$text'(Text, Atom) ).

%! term_to_atom(Term, Atom)
%! term_string(Term, String)
%  Reads a term from the text, or if that is unbound writes one as `writeq/1` does.
term_to_atom(Term, Atom) :- ( var(Atom) -> '$quoted'(Term, Atom) ; '$parse'(Atom, Term, _) ).
term_string(Term, String) :- term_to_atom(Term, String).

%! atom_to_term(Atom, Term, Bindings)
%  Reads a term from the text. `Bindings` has `Name = Variable` for each of its variables.
atom_to_term(Atom, Term, Bindings) :- '$parse'(Atom, Term, Bindings).

%! compound_name_arguments(Term, Name, Args)
%  The compound `Term` has this name and this list of arguments.
compound_name_arguments(Term, Name, Args) :- ( var(Term) -> true ; must_be(compound, Term) ), Term =.. [Name|Args].

%! compound_name_arity(Term, Name, Arity)
%  The compound `Term` has this name and so many arguments.
compound_name_arity(Term, Name, Arity) :- ( var(Term) -> true ; must_be(compound, Term) ), functor(Term, Name, Arity).

% What follows is written in Rust.

%! atom_codes(Atom, Codes)
%! atom_chars(Atom, Chars)
%  The list has the codes of the atom's characters, or each as an atom. One side must be known.

%! number_codes(Number, Codes)
%! number_chars(Number, Chars)
%  The list spells the number. If it spells none, that is a syntax error.

%! name(Constant, Codes)
%  As `atom_codes/2`, but codes that spell a number give that number.

%! char_code(Char, Code)
%  The atom of one character has this code of Unicode.

%! atom_length(Atom, Length)
%  The atom has `Length` characters.

%! atom_number(Atom, Number)
%  The atom spells the number. It fails if it spells none.

%! upcase_atom(Atom, Upper)
%! downcase_atom(Atom, Lower)
%  The atom in capitals, or in small letters.

%! atomic_list_concat(Parts, Atom)
%! atomic_list_concat(Parts, Separator, Atom)
%  Joins atoms and numbers, with `Separator` between them. If some of `Parts` is unbound, it splits `Atom` at each
%  `Separator`.

%! split_string(Text, Separators, Padding, Parts)
%  Splits `Text` at each of the characters of `Separators`, and trims those of `Padding` from both ends of each part.
