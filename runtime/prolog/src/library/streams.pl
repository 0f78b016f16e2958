%% Input and output
%  Where no stream is named, the current one is meant. The standard ones are `user_input`, `user_output` and `user_error`.

%! open(Path, Mode, Stream)
%! open(Path, Mode, Stream, Options)
%  Opens a file to `read`, `write` or `append`. The options are `type(text)` or `type(binary)`, `alias(Atom)`,
%  `reposition(Bool)`, `encoding(utf8)`, and `eof_action(Action)` with `error`, `eof_code` or `reset`.
open(Path, Mode, Stream) :- open(Path, Mode, Stream, []).

%! close(Stream)
%! close(Stream, Options)
%  Writes what is left, and closes the stream. With `force(true)`, a failure to write is no error.
close(Stream) :- close(Stream, []).

%! stream_property(Stream, Property)
%  Gives each property of each open stream in turn: `file_name/1`, `mode/1`, `input`, `output`, `alias/1`,
%  `position/1`, `end_of_stream/1`, `eof_action/1`, `reposition/1` and `type/1`.
stream_property(Stream, Property) :-
    '$stream_properties'(Stream, All),
    (   \+ memberchk(Property, [file_name(_), mode(_), input, output, alias(_), position(_), end_of_stream(_),
                                eof_action(_), reposition(_), type(_)])
    ->  domain_error(stream_property, Property)
    ;   member(Stream-Property, All)
    ).

%! at_end_of_stream
%! at_end_of_stream(Stream)
%  Nothing is left to read.
at_end_of_stream :- current_input(S), at_end_of_stream(S).

%! get_char(Char)
%! get_char(Stream, Char)
%  Reads a character as an atom, or at the end gives `end_of_file`.
get_char(Char) :- current_input(S), get_char(S, Char).

%! get_code(Code)
%! get_code(Stream, Code)
%  Reads a character as its code, or at the end gives -1.
get_code(Code) :- current_input(S), get_code(S, Code).

%! get_byte(Byte)
%! get_byte(Stream, Byte)
%  Reads a byte of a binary stream, or at the end gives -1.
get_byte(Byte) :- current_input(S), get_byte(S, Byte).

%! peek_char(Char)
%! peek_char(Stream, Char)
%! peek_code(Code)
%! peek_code(Stream, Code)
%! peek_byte(Byte)
%! peek_byte(Stream, Byte)
%  As `get_char`, `get_code` and `get_byte`, but what it gives is still to be read.
peek_char(Char) :- current_input(S), peek_char(S, Char).
peek_code(Code) :- current_input(S), peek_code(S, Code).
peek_byte(Byte) :- current_input(S), peek_byte(S, Byte).

%! read(Term)
%! read(Stream, Term)
%  Reads a term up to its full stop, or at the end gives `end_of_file`.
read(Term) :- current_input(S), read_term(S, Term, []).
read(S, Term) :- read_term(S, Term, []).

%! read_term(Term, Options)
%! read_term(Stream, Term, Options)
%  As `read`. The options `variables(Vs)`, `variable_names(Names)` and `singletons(Names)` give its variables, the last
%  two as `Name = Variable`.
read_term(Term, Options) :- current_input(S), read_term(S, Term, Options).

%! flush_output
%! flush_output(Stream)
%  Writes out what the stream has gathered.
flush_output :- current_output(S), flush_output(S).

%! nl
%! nl(Stream)
%  Ends the line.
nl :- current_output(S), nl(S).

%! put_char(Char)
%! put_char(Stream, Char)
%! put_code(Code)
%! put_code(Stream, Code)
%  Writes a character, which is given as an atom or as its code.
put_char(Char) :- current_output(S), put_char(S, Char).
put_code(Code) :- current_output(S), put_code(S, Code).

%! put_byte(Byte)
%! put_byte(Stream, Byte)
%  Writes a byte to a binary stream.
put_byte(Byte) :- current_output(S), put_byte(S, Byte).

%! write(Term)
%! write(Stream, Term)
%  Writes a term with its operators, and without quotes.
write(Term) :- current_output(S), write(S, Term).

%! writeq(Term)
%! writeq(Stream, Term)
%  As `write`, but with the quotes that it needs to be read back.
writeq(Term) :- current_output(S), writeq(S, Term).

%! write_term(Term, Options)
%! write_term(Stream, Term, Options)
%  Writes a term. The options are `quoted(Bool)`, `ignore_ops(Bool)`, `numbervars(Bool)`, `max_depth(N)` and
%  `variable_names(Names)`.
write_term(Term, Options) :- current_output(S), write_term(S, Term, Options).

%! write_canonical(Term)
%! write_canonical(Stream, Term)
%  Writes a term with quotes and without operators, so that it reads back whichever of them there are.
write_canonical(Term) :- current_output(S), write_canonical(S, Term).
write_canonical(S, Term) :- write_term(S, Term, [quoted(true), ignore_ops(true)]).

%! format(Template)
%! format(Template, Args)
%! format(Output, Template, Args)
%  Writes `Template`, with one of `Args` for each directive: `~w` as `write`, `~q` as `writeq`, `~a` an atom, `~s`
%  codes, `~c` a character, `~d` an integer, `~D` the same with commas, and `~2f` a number with two decimals. `~n` ends
%  the line, `~~` is a tilde, and `~t`, `~|` and `~+` make columns. `Output` is a stream, `atom(A)`, `string(S)`,
%  `codes(Cs)` or `chars(Cs)`.
format(Template) :- format(Template, []).
format(Template, Args) :- current_output(S), format(S, Template, Args).

% What follows is written in Rust.

%! read_line_to_codes(Stream, Codes)
%! read_line_to_string(Stream, String)
%  Reads a line, without its end. At the end of the stream, the first gives -1, and the second `end_of_file`.

%! current_input(Stream)
%! current_output(Stream)
%  The stream that is read, or written, where a goal names none.

%! set_input(Stream)
%! set_output(Stream)
%  Makes it the stream that is read, or written, where a goal names none.

%! set_stream_position(Stream, Position)
%  Goes to a position that `stream_property/2` has given. The stream must have been opened with `reposition(true)`.
