//! Text to terms, one sentence at a time, since `op/3` may change the syntax between two.
//!
//! `lexer` cuts tokens, `roles` decides which names act as operators, `grammar` parses the brackets, and
//! `precedence` arranges the operators within each pair of them. An error costs only its own sentence.
//! `frozen` keeps the result for the library.

mod conversion;
mod frozen;
mod grammar;
mod lexer;
mod literal;
mod precedence;
mod roles;

pub use conversion::converted;
pub use frozen::{freeze, thaw};
use lexer::{Bracket, Token};
use logos::Logos;
use roles::Roles;

use crate::characters::is_layout;
use crate::source::FileId;
use crate::{Atom, Diagnostic, Dialect, Node, NodeId, Number, Operators, Shape, Span, Term, atom};

/// How deep brackets may nest. Lists and chains of operators may have any length.
pub const MAX_NESTING: usize = 10_000;

/// A long sentence gets its roles in batches of about so many tokens, so that those are never all in memory.
const BATCH: usize = 512;

/// A term as it was written, up to its full stop.
#[derive(Clone, Debug)]
pub struct Sentence {
    pub term: Term,
    /// The name of each variable, by its number.
    pub variables: Vec<Atom>,
    pub dialect: Dialect,
    /// The place of each cell.
    pub(crate) spans: Vec<Span>,
}

impl Sentence {
    /// A sentence that is in no text, but belongs at this place.
    pub fn of_atom(atom: Atom, span: Span) -> Sentence {
        Sentence { term: atom.into(), variables: Vec::new(), dialect: Dialect::Iso, spans: vec![span] }
    }

    pub fn root(&self) -> Node<'_> {
        self.term.root()
    }

    pub fn node(&self, id: NodeId) -> Node<'_> {
        self.term.node(id)
    }

    pub fn span(&self, node: Node<'_>) -> Span {
        self.spans[node.id().0]
    }

    /// The sentence that a program has rewritten this one to. All its parts have this one's place.
    pub fn rewritten(&self, term: Term) -> Sentence {
        let numbers =
            term.cells().iter().filter_map(|cell| if let Shape::Var(number) = cell { Some(number + 1) } else { None });
        let variables = vec![Atom::new("_"); numbers.max().unwrap_or(0)];
        Sentence { spans: vec![self.span(self.root()); term.cells().len()], term, variables, dialect: self.dialect }
    }

    pub fn holds(&self, place: Span) -> bool {
        self.span(self.root()).holds(place)
    }
}

/// A sentence that could not be read.
#[derive(Debug)]
pub struct Misread {
    pub error: Box<Diagnostic>,
    /// The name that it began with: probably that of a predicate, which should not be called undefined as well.
    pub name: Option<Atom>,
}

type Parsed<T> = Result<T, Box<Diagnostic>>;

fn syntax_error(message: impl std::fmt::Display, span: Span, remark: impl Into<String>) -> Diagnostic {
    Diagnostic::error(format!("syntax error: {message}")).at(span, remark)
}

pub struct Reader<'s> {
    lexer: logos::Lexer<'s, Token>,
    file: FileId,
    tokens: Vec<(Token, Span)>,
    roles: Roles,
    needs_last_stop: bool,
    /// `None` means the dialect of the operators.
    dialect: Option<Dialect>,
}

impl<'s> Reader<'s> {
    pub fn new(file: FileId, text: &'s str) -> Reader<'s> {
        let mut reader = Reader { file, dialect: None, ..Reader::iso(text) };
        if text.starts_with("#!") {
            reader.lexer.bump(text.find('\n').unwrap_or(text.len()));
        }
        reader
    }

    /// For text that a Prolog program reads from a stream.
    pub fn iso(text: &'s str) -> Reader<'s> {
        let (file, tokens, roles) = Default::default();
        Reader { lexer: Token::lexer(text), file, tokens, roles, needs_last_stop: true, dialect: Some(Dialect::Iso) }
    }

    /// Starts at the sentence that begins at this byte.
    pub fn at(file: FileId, text: &'s str, start: usize) -> Reader<'s> {
        let mut reader = Reader { needs_last_stop: false, ..Reader::new(file, text) };
        reader.lexer.bump(start.saturating_sub(reader.lexer.span().end));
        reader
    }

    /// Reads a text that holds one term, with or without its full stop.
    pub fn only_term(file: FileId, text: &'s str, operators: &Operators) -> Result<Sentence, Box<Diagnostic>> {
        let mut reader = Reader { file, dialect: None, needs_last_stop: false, ..Reader::iso(text) };
        let nothing = || syntax_error("there is nothing to read", Span::new(file, 0..0), "expected a term");
        let sentence = reader.read(operators).ok_or_else(nothing)?.map_err(|misread| misread.error)?;
        if reader.lexer.next().is_some() {
            return Err(syntax_error("text after the full stop", reader.span(), "expected nothing more").into());
        }
        Ok(sentence)
    }

    /// The next sentence, or `None` at the end of the text.
    pub fn read(&mut self, operators: &Operators) -> Option<Result<Sentence, Misread>> {
        let dialect = self.dialect.unwrap_or(operators.dialect);
        self.lexer.extras = dialect;
        let mut name = None;
        let sentence = self.cut_sentence(operators, &mut name)?.and_then(|stop| {
            let (term, spans) = grammar::parse(&self.roles.lexemes, stop, operators, dialect)?;
            Ok(Sentence { term, variables: std::mem::take(&mut self.roles.variables), dialect, spans })
        });
        Some(sentence.map_err(|error| Misread { error, name }))
    }

    /// Whether only blanks and comments are left.
    pub fn is_at_end(&self) -> bool {
        self.lexer.clone().next().is_none()
    }

    fn span(&self) -> Span {
        Span::new(self.file, self.lexer.span())
    }

    /// Gives roles to the tokens up to the next full stop, whose place it returns, and sees that their brackets match.
    /// `name` becomes that of the first token.
    fn cut_sentence(&mut self, operators: &Operators, name: &mut Option<Atom>) -> Option<Parsed<Span>> {
        self.tokens.clear();
        self.roles.clear();
        // An error in the roles may only follow from one in a later token or bracket, so it waits for those.
        let (dialect, mut assigned, mut last) = (self.lexer.extras, Ok(()), None);
        let mut open: Vec<(Bracket, Span)> = Vec::new();
        let stop = loop {
            let Some(token) = self.lexer.next() else { break None };
            let span = self.span();
            let checked = match token {
                Ok(Token::Stop) => break Some(span),
                Ok(token) => check_nesting(&token, span, &mut open).map(|()| token),
                Err(ref error) => Err(error.diagnostic(span, self.lexer.slice()).into()),
            };
            match checked {
                Ok(token) => {
                    if last.replace(span).is_none() {
                        *name = token.name();
                    }
                    let ends_batch = self.tokens.len() >= BATCH && matches!(token, Token::Comma);
                    self.tokens.push((token, span));
                    if ends_batch {
                        assigned = assigned.and_then(|()| self.assign_batch(operators));
                        self.tokens.clear();
                    }
                }
                Err(error) => {
                    self.skip_sentence();
                    return Some(Err(error));
                }
            }
        };
        let end = stop.or_else(|| last.map(|last| Span { start: last.end, ..last }))?;
        Some(if let Some(&(bracket, span)) = open.last() {
            Err(syntax_error(format_args!("`{}` is never closed", bracket.opening()), span, "opened here")
                .at(end, format!("expected `{}` before this", bracket.closing()))
                .into())
        } else if stop.is_none() && self.needs_last_stop {
            Err(syntax_error("the text ends without a full stop", end, "expected `.`").into())
        } else {
            assigned.and_then(|()| self.roles.assign(&self.tokens, operators, dialect)).map(|()| end)
        })
    }

    /// Before the first it makes room for all, as doubling would touch three times the memory. It guesses that the
    /// sentence ends at the next dot with a blank after it, and that a token takes two bytes.
    fn assign_batch(&mut self, operators: &Operators) -> Parsed<()> {
        if self.roles.lexemes.is_empty() {
            let rest = self.lexer.remainder();
            let is_stop = |&(at, _): &(usize, _)| rest[at + 1..].starts_with(|c| is_layout(c) || c == '%');
            let ahead = rest.match_indices('.').find(is_stop).map_or(rest.len(), |(at, _)| at);
            // A guess that is far too high must not end the run.
            _ = self.roles.lexemes.try_reserve(self.tokens.len() + ahead / 2);
        }
        self.roles.assign(&self.tokens, operators, self.lexer.extras)
    }

    fn skip_sentence(&mut self) {
        // An unclosed quote takes the rest of its line, and with it perhaps the full stop.
        let took_stop = |lexer: &logos::Lexer<'_, Token>| lexer.slice().trim_end().ends_with('.');
        if !took_stop(&self.lexer) {
            while self.lexer.next().is_some_and(|token| !matches!(token, Ok(Token::Stop))) {}
        }
    }
}

fn check_nesting(token: &Token, span: Span, open: &mut Vec<(Bracket, Span)>) -> Parsed<()> {
    let error = match *token {
        Token::Open(_) if open.len() == MAX_NESTING => {
            Diagnostic::error(format!("brackets nest more than {MAX_NESTING} deep")).at(span, "one too many")
        }
        Token::Open(bracket) => {
            open.push((bracket, span));
            return Ok(());
        }
        Token::Close(bracket) => match open.pop() {
            Some((opened, _)) if opened == bracket => return Ok(()),
            Some((opened, at)) => {
                syntax_error("brackets do not match", span, format!("expected `{}`", opened.closing()))
                    .at(at, "opened here")
            }
            None => syntax_error(format_args!("`{}` closes nothing", bracket.closing()), span, "one too many"),
        },
        _ => return Ok(()),
    };
    Err(error.into())
}

/// The length of the first sentence in `text`, if it is all there. Text that arrives in pieces is cut with this.
pub fn sentence_length(text: &str, dialect: Dialect) -> Option<usize> {
    let mut tokens = Token::lexer_with_extras(text, dialect).spanned();
    let (_, stop) = tokens.find(|(token, _)| matches!(token, Ok(Token::Stop) | Err(lexer::Flaw::UnclosedQuote)))?;
    (stop.end < text.len()).then_some(stop.end)
}

/// Where each token of a text starts. What is only blanks and comments has none.
pub fn token_starts(text: &str, dialect: Dialect) -> impl Iterator<Item = usize> {
    Token::lexer_with_extras(text, dialect).spanned().map(|(_, span)| span.start)
}

/// The number as ISO's `number_chars/2` reads it: blanks and comments may come before its tokens, and nothing after.
pub fn iso_number(text: &str) -> Option<Number> {
    let tokens: Vec<_> = Token::lexer_with_extras(text, Dialect::Iso).spanned().take(3).collect();
    let [sign @ .., (Ok(Token::Number(number)), last)] = &tokens[..] else { return None };
    match sign {
        _ if last.end < text.len() => None,
        [] => Some(number.clone()),
        [(Ok(Token::Name(atom::MINUS) | Token::Quoted(atom::MINUS)), _)] => Some(number.negated()),
        [(Ok(Token::Name(atom::PLUS)), plus)] if plus.end == last.start => Some(number.clone()),
        _ => None,
    }
}

/// The number that `text` spells, with an optional sign and blanks around it.
pub fn number(text: &str) -> Option<Number> {
    let text = text.trim();
    let digits = text.strip_prefix(['-', '+']).unwrap_or(text);
    let mut lexer = Token::lexer(digits);
    match lexer.next() {
        Some(Ok(Token::Number(number))) if lexer.span() == (0..digits.len()) => {
            Some(if text.starts_with('-') { number.negated() } else { number })
        }
        _ => None,
    }
}
