//! Terms to text. With quotes on, the text reads back as the same term.

use std::borrow::Cow;
use std::fmt::{self, Write};

use rustc_hash::FxHashSet;

use crate::characters::{is_alphanumeric, is_symbol, quoted, quoted_string};
use crate::operators::{ARGUMENT, Fixity, MAX_PRIORITY};
use crate::read::MAX_NESTING;
use crate::{Atom, Dialect, Node, Operators, Shape, TermView, atom};

/// Gives a name to a variable, or to a compound at the point where it contains itself.
pub type Names<'a> = &'a dyn Fn(&Shape) -> Option<String>;

#[derive(Clone, Copy)]
pub struct Style<'a> {
    /// `None` writes every compound in functional notation.
    pub operators: Option<&'a Operators>,
    pub quoted: bool,
    /// Writes `'$VAR'(1)` as `B`.
    pub numbervars: bool,
    /// A term of higher priority gets brackets.
    pub priority: u16,
    pub names: Option<Names<'a>>,
    /// Follows ISO to the letter: `- (1)` for `-(1)`, and without operators `'.'(a,[])` for `[a]`.
    pub is_iso: bool,
}

impl<'a> Style<'a> {
    /// The style that reads back.
    pub fn quoted(operators: &'a Operators) -> Style<'a> {
        Style {
            operators: Some(operators),
            quoted: true,
            numbervars: false,
            priority: MAX_PRIORITY,
            names: None,
            is_iso: false,
        }
    }

    /// Stops at the first error of `out`, which is how a caller ends a term too large to write.
    pub fn write(&self, out: &mut dyn Write, term: Node<'_>) -> fmt::Result {
        let first =
            if self.priority < ARGUMENT { Task::Operand(term, self.priority) } else { Task::Term(term, self.priority) };
        Writer { style: self, out, tasks: vec![first], within: FxHashSet::default(), last: ' ', follows_prefix: false }
            .run()
    }

    pub fn text(&self, term: Node<'_>) -> String {
        self.abridged(term, usize::MAX)
    }

    /// The text, cut off with `...` after about `limit` bytes.
    pub fn abridged(&self, term: Node<'_>, limit: usize) -> String {
        let mut out = Limited { text: String::new(), limit };
        if self.write(&mut out, term).is_err() {
            out.text += "...";
        }
        out.text
    }
}

struct Limited {
    text: String,
    limit: usize,
}

impl Write for Limited {
    fn write_str(&mut self, part: &str) -> fmt::Result {
        let fits = part.floor_char_boundary(self.limit - self.text.len());
        self.text += &part[..fits];
        if fits == part.len() { Ok(()) } else { Err(fmt::Error) }
    }
}

/// Ends a sentence. After a symbol, the full stop needs a space to stand apart.
pub fn with_full_stop(text: String) -> String {
    let stop = if text.ends_with(is_symbol) { " ." } else { "." };
    text + stop
}

/// `A` to `Z`, then `A1` and on.
pub fn letter_name(number: usize) -> String {
    let letter = char::from(b'A' + (number % 26) as u8);
    if number < 26 { letter.into() } else { format!("{letter}{}", number / 26) }
}

enum Task<'t> {
    Term(Node<'t>, u16),
    /// A term beside an operator, where an atom that is itself an operator needs brackets.
    Operand(Node<'t>, u16),
    /// What follows an element of a list.
    Tail(Node<'t>),
    Name(Atom),
    Prefix(Atom),
    Text(&'static str),
    Leave(usize),
}

struct Writer<'w, 't> {
    style: &'w Style<'w>,
    out: &'w mut dyn Write,
    tasks: Vec<Task<'t>>,
    /// The compounds being written. To meet one of them again is to have found a cycle.
    within: FxHashSet<usize>,
    last: char,
    /// Whether the last token is a prefix operator, which a bracket would make a functor.
    follows_prefix: bool,
}

impl<'t> Writer<'_, 't> {
    fn run(mut self) -> fmt::Result {
        while let Some(task) = self.tasks.pop() {
            match task {
                Task::Operand(term, _) if self.is_operator(term) => self.bracket(term),
                Task::Term(term, priority) | Task::Operand(term, priority) => self.term(term, priority)?,
                Task::Tail(tail) => match tail.shape() {
                    Shape::Atom(atom::NIL) => {}
                    Shape::Compound { name: atom::CONS, arity: 2, at } if self.enter(at) => {
                        self.then([Task::Text(","), Task::Term(tail.arg(0), ARGUMENT), Task::Tail(tail.arg(1))]);
                    }
                    _ => self.then([Task::Text("|"), Task::Term(tail, ARGUMENT)]),
                },
                Task::Name(name) => self.token(&self.spelling(name))?,
                Task::Prefix(name) => {
                    self.token(&self.spelling(name))?;
                    self.follows_prefix = true;
                }
                Task::Text(text) => self.token(text)?,
                Task::Leave(at) => _ = self.within.remove(&at),
            }
        }
        Ok(())
    }

    fn then<const N: usize>(&mut self, tasks: [Task<'t>; N]) {
        self.tasks.extend(tasks.into_iter().rev());
    }

    fn bracket(&mut self, term: Node<'t>) {
        self.then([Task::Text("("), Task::Term(term, MAX_PRIORITY), Task::Text(")")]);
    }

    fn enter(&mut self, at: usize) -> bool {
        let new = self.within.insert(at);
        self.tasks.extend(new.then_some(Task::Leave(at)));
        new
    }

    fn dialect(&self) -> Dialect {
        self.style.operators.map(|operators| operators.dialect).unwrap_or_default()
    }

    fn spelling(&self, name: Atom) -> Cow<'static, str> {
        if self.style.quoted { quoted(name.name(), self.dialect()) } else { name.name().into() }
    }

    fn is_operator(&self, term: Node<'_>) -> bool {
        term.atom().zip(self.style.operators).is_some_and(|(name, operators)| operators.contains(name))
    }

    /// Writes a token, after a space if it would otherwise run into the one before.
    fn token(&mut self, text: &str) -> fmt::Result {
        let (Some(first), Some(last)) = (text.chars().next(), text.chars().next_back()) else { return Ok(()) };
        let joins = (is_alphanumeric(self.last) && is_alphanumeric(first))
            || (is_symbol(self.last) && is_symbol(first))
            || (first == '\'' && (self.last == '\'' || self.last.is_ascii_digit()))
            || (self.last == '$' && first.is_ascii_digit())
            || (self.follows_prefix && first == '(');
        if joins {
            self.out.write_char(' ')?;
        }
        (self.last, self.follows_prefix) = (last, false);
        self.out.write_str(text)
    }

    fn term(&mut self, term: Node<'t>, priority: u16) -> fmt::Result {
        let shape = term.shape();
        let given_name = |style: &Style<'_>| style.names.and_then(|names| names(&shape));
        match shape {
            Shape::Var(number) => self.token(&given_name(self.style).unwrap_or_else(|| format!("_{number}"))),
            Shape::Atom(atom::VECTOR) if !self.style.is_iso => self.token("{}"),
            Shape::String { .. } => self.string(term.string().unwrap_or_default()),
            Shape::Atom(name) => self.token(&self.spelling(name)),
            Shape::Number(ref number) => self.token(&number.to_string()),
            Shape::Dollar(number) => self.token(&format!("${number}")),
            Shape::Compound { name, arity, at } if self.enter(at) => self.compound(term, name, arity, priority),
            Shape::Compound { .. } => self.token(given_name(self.style).as_deref().unwrap_or("...")),
        }
    }

    fn compound(&mut self, term: Node<'t>, name: Atom, arity: u32, priority: u16) -> fmt::Result {
        let first = term.arg(0);
        let operator = |fixity| self.style.operators.and_then(|operators| operators.get(name, fixity));
        let (prefix, infix, postfix) = (operator(Fixity::Prefix), operator(Fixity::Infix), operator(Fixity::Postfix));
        let is_iso = self.style.is_iso;
        // The rest of a long list keeps its brackets, as it would nest too deep to read back.
        let is_canonical = is_iso && self.style.operators.is_none() && self.within.len() < MAX_NESTING / 2;
        match (name, arity) {
            (atom::CONS, 2) if !is_canonical => {
                self.then([Task::Text("["), Task::Term(first, ARGUMENT), Task::Tail(term.arg(1)), Task::Text("]")]);
            }
            (atom::CURLY, 1) if !is_canonical => {
                self.then([Task::Text("{"), Task::Term(first, MAX_PRIORITY), Task::Text("}")])
            }
            (atom::NUMBERED_VAR, 1) if let (true, Some(number @ 0..)) = (self.style.numbervars, first.integer()) => {
                self.token(&letter_name(number as usize))?;
            }
            (_, 2) if let Some(infix) = infix => {
                self.bracket_above(priority, infix.priority)?;
                let gap = if name.name().starts_with(is_alphanumeric) { " " } else { "" };
                let sign = match name {
                    atom::COMMA | atom::BAR => Task::Text(name.name()),
                    _ => Task::Name(name),
                };
                let (left, right) = (self.left_operand(first, infix.left), Task::Operand(term.arg(1), infix.right));
                self.then([left, Task::Text(if is_iso { "" } else { gap }), sign, Task::Text(gap), right]);
            }
            (_, 1) if let Some(prefix) = prefix.filter(|it| is_iso || self.reads_after_prefix(first, it.right)) => {
                self.bracket_above(priority, prefix.priority)?;
                match is_iso && name == atom::MINUS && self.may_start_with_digit(first) {
                    true => self.bracket(first),
                    false => self.tasks.push(Task::Operand(first, prefix.right)),
                }
                self.tasks.push(Task::Prefix(name));
            }
            (_, 1) if let Some(postfix) = postfix.filter(|_| prefix.is_none()) => {
                self.bracket_above(priority, postfix.priority)?;
                self.then([self.left_operand(first, postfix.left), Task::Name(name)]);
            }
            (atom::VECTOR, _) if !is_iso => self.arguments(term, "{", "}"),
            _ => {
                self.arguments(term, "(", ")");
                self.tasks.push(Task::Name(name));
            }
        }
        Ok(())
    }

    fn arguments(&mut self, term: Node<'t>, opening: &'static str, closing: &'static str) {
        self.tasks.push(Task::Text(closing));
        for (index, arg) in term.args().enumerate().rev() {
            self.then([Task::Text(if index == 0 { opening } else { "," }), Task::Term(arg, ARGUMENT)]);
        }
    }

    fn string(&mut self, string: &[u8]) -> fmt::Result {
        match self.style.quoted {
            true => self.token(&quoted_string(string, self.dialect())),
            false => self.token(&String::from_utf8_lossy(string)),
        }
    }

    fn bracket_above(&mut self, allowed: u16, priority: u16) -> fmt::Result {
        if priority > allowed {
            self.tasks.push(Task::Text(")"));
            self.token("(")?;
        }
        Ok(())
    }

    /// The operator that a term is written with, if any.
    fn principal_operator(&self, term: Node<'_>) -> Option<(Fixity, crate::operators::Operator)> {
        let (operators, (name, arity)) = self.style.operators.zip(term.functor())?;
        let with = |fixity| Some((fixity, operators.get(name, fixity)?));
        match arity {
            1 if name == atom::NUMBERED_VAR && self.style.numbervars && term.arg(0).integer() >= Some(0) => None,
            1 => with(Fixity::Prefix).or_else(|| with(Fixity::Postfix)),
            2 if name != atom::CONS => with(Fixity::Infix),
            _ => None,
        }
    }

    /// Without brackets, a right-associative operand of the same priority would swallow the operator after it.
    fn left_operand(&self, term: Node<'t>, priority: u16) -> Task<'t> {
        let swallows = self
            .principal_operator(term)
            .is_some_and(|(fixity, operator)| fixity != Fixity::Postfix && operator.right >= priority);
        Task::Operand(term, priority.saturating_sub(swallows.into()))
    }

    /// After a minus, ISO puts these in brackets, so that it does not become a sign.
    fn may_start_with_digit(&self, term: Node<'_>) -> bool {
        match term.shape() {
            Shape::Number(number) => !number.to_f64().is_sign_negative(),
            _ => self.principal_operator(term).is_some_and(|(fixity, _)| fixity != Fixity::Prefix),
        }
    }

    /// Whether an operand can follow a prefix operator as it is. A leading digit would make a sign of `-`, and a
    /// leading bracket a functor of any operator, so then the whole is written as `-(1)`.
    fn reads_after_prefix(&self, mut operand: Node<'t>, mut priority: u16) -> bool {
        // A cyclic term may have no first token.
        const MAX_DEPTH: usize = 100;
        for _ in 0..MAX_DEPTH {
            match (self.principal_operator(operand), operand.shape()) {
                (Some((_, operator)), _) if operator.priority > priority => return false,
                (Some((Fixity::Infix | Fixity::Postfix, operator)), _) => {
                    let Task::Operand(left, allowed) = self.left_operand(operand.arg(0), operator.left) else { break };
                    (operand, priority) = (left, allowed);
                }
                (_, Shape::Number(number)) => return number.to_f64().is_sign_negative(),
                _ => return !self.is_operator(operand),
            }
        }
        false
    }
}
