% The forms of the stream predicates that leave out an argument.

open(Path, Mode, Stream) :- open(Path, Mode, Stream, []).
close(Stream) :- close(Stream, []).

stream_property(Stream, Property) :-
    '$stream_properties'(Stream, All),
    (   \+ memberchk(Property, [file_name(_), mode(_), input, output, alias(_), position(_), end_of_stream(_),
                                eof_action(_), reposition(_), type(_)])
    ->  domain_error(stream_property, Property)
    ;   member(Stream-Property, All)
    ).

at_end_of_stream :- current_input(S), at_end_of_stream(S).
get_char(Char) :- current_input(S), get_char(S, Char).
get_code(Code) :- current_input(S), get_code(S, Code).
get_byte(Byte) :- current_input(S), get_byte(S, Byte).
peek_char(Char) :- current_input(S), peek_char(S, Char).
peek_code(Code) :- current_input(S), peek_code(S, Code).
peek_byte(Byte) :- current_input(S), peek_byte(S, Byte).
read(Term) :- current_input(S), read_term(S, Term, []).
read(S, Term) :- read_term(S, Term, []).
read_term(Term, Options) :- current_input(S), read_term(S, Term, Options).

flush_output :- current_output(S), flush_output(S).
nl :- current_output(S), nl(S).
put_char(Char) :- current_output(S), put_char(S, Char).
put_code(Code) :- current_output(S), put_code(S, Code).
put_byte(Byte) :- current_output(S), put_byte(S, Byte).
write(Term) :- current_output(S), write(S, Term).
writeq(Term) :- current_output(S), writeq(S, Term).
write_term(Term, Options) :- current_output(S), write_term(S, Term, Options).
write_canonical(Term) :- current_output(S), write_canonical(S, Term).
write_canonical(S, Term) :- write_term(S, Term, [quoted(true), ignore_ops(true)]).
format(Template) :- format(Template, []).
format(Template, Args) :- current_output(S), format(S, Template, Args).
