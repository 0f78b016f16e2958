//! What the clauses have been seen to do with some data. A warning is made only of such facts, each with its place.

use smallvec::SmallVec;

use crate::{Node, Shape, Span, TermView, atom};

/// Beyond so many different values, a writer counts as one that computes.
const MOST_SYMBOLS: usize = 8;

#[derive(Clone, Default)]
pub struct Evidence {
    /// A test that cannot go on without the data.
    pub reader: Option<Span>,
    /// One that expects a constant, as the reader of a stream does at its end.
    pub reader_of_end: Option<Span>,
    /// Whether `reader` only compares two terms, which can be the same without a value.
    pub only_compares: bool,
    /// A term that a head or a guard expects here.
    pattern: Option<(Span, Sort)>,
    /// Whether a predicate waits for either this or something else, and whether some clause does not look at it.
    pub is_raced: bool,
    pub is_ignored: bool,
    /// Whether a closure gets it.
    pub is_passed_to_closure: bool,
    pub writer: Option<Span>,
    /// One that writes a constant, or a value that it has computed. Any other may be only taking a term apart.
    pub writer_of_end: Option<Span>,
    symbols: SmallVec<[Shape; 2]>,
    computed: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Sort {
    List,
    Number,
    Symbol,
}

impl Sort {
    pub fn of(shape: &Shape) -> Option<Sort> {
        Some(match shape {
            Shape::Var(_) => return None,
            Shape::Atom(atom::NIL) | Shape::Compound { name: atom::CONS, .. } => Sort::List,
            Shape::Number(_) => Sort::Number,
            _ => Sort::Symbol,
        })
    }
}

impl Evidence {
    /// The evidence of a pattern, or of a variable that a guard needs.
    pub fn tested(term: Node<'_>, span: Span) -> Evidence {
        let is_constant = !matches!(term.shape(), Shape::Compound { .. } | Shape::Var(_));
        Evidence { pattern: Sort::of(&term.shape()).map(|sort| (span, sort)), ..Evidence::read(span, is_constant) }
    }

    pub fn compared(span: Span) -> Evidence {
        Evidence { only_compares: true, ..Evidence::read(span, false) }
    }

    pub fn raced() -> Evidence {
        Evidence { is_raced: true, ..Evidence::default() }
    }

    pub fn read(span: Span, expects_end: bool) -> Evidence {
        Evidence { reader: Some(span), reader_of_end: expects_end.then_some(span), ..Evidence::default() }
    }

    pub fn written(term: Node<'_>, span: Span) -> Evidence {
        let (symbol, writer_of_end) = match term.shape() {
            Shape::Compound { name, arity, .. } => (Shape::Compound { name, arity, at: 0 }, None),
            constant => (constant, Some(span)),
        };
        Evidence { writer: Some(span), writer_of_end, symbols: [symbol].into_iter().collect(), ..Evidence::default() }
    }

    pub fn computed(span: Span) -> Evidence {
        Evidence { writer: Some(span), writer_of_end: Some(span), computed: true, ..Evidence::default() }
    }

    pub fn add(&mut self, other: &Evidence) {
        if other.reader.is_some() && (self.reader.is_none() || (self.only_compares && !other.only_compares)) {
            (self.reader, self.only_compares) = (other.reader, other.only_compares);
        }
        self.pattern = self.pattern.or(other.pattern);
        self.is_raced |= other.is_raced;
        self.is_ignored |= other.is_ignored;
        self.is_passed_to_closure |= other.is_passed_to_closure;
        self.reader_of_end = self.reader_of_end.or(other.reader_of_end);
        self.writer = self.writer.or(other.writer);
        self.writer_of_end = self.writer_of_end.or(other.writer_of_end);
        self.computed |= other.computed;
        for symbol in &other.symbols {
            if self.symbols.len() == MOST_SYMBOLS {
                self.computed = true;
            } else if !self.symbols.contains(symbol) {
                self.symbols.push(symbol.clone());
            }
        }
    }

    pub fn move_to(&mut self, span: Span) {
        let places = [&mut self.reader, &mut self.reader_of_end, &mut self.writer, &mut self.writer_of_end];
        places.into_iter().flatten().for_each(|place| *place = span);
        self.pattern = None;
    }

    pub fn has_several_symbols(&self) -> bool {
        self.symbols.len() > 1
    }

    /// Its pattern, if that is the sort of term that `writer` writes.
    pub fn pattern_like(&self, writer: &Evidence) -> Option<Span> {
        let (span, sort) = self.pattern?;
        let is_like = writer.symbols.iter().any(|symbol| Sort::of(symbol) == Some(sort));
        (is_like || (writer.computed && sort == Sort::Number)).then_some(span)
    }

    /// Whether two writers of one variable, or else of one part of it, can disagree. A pattern that fits does not, and
    /// neither do two goals that give the same signal.
    pub fn clashes_with(&self, other: &Evidence, is_part: bool) -> bool {
        let both = |holds: fn(&Evidence) -> bool| holds(self) && holds(other);
        let are_disjoint = both(|it| !it.computed && !it.symbols.is_empty())
            && !self.symbols.iter().any(|symbol| other.symbols.contains(symbol));
        let have_ends = both(|it| it.writer_of_end.is_some()) && !both(|it| !it.computed && it.symbols.len() == 1);
        are_disjoint || if is_part { both(|it| it.computed) } else { have_ends }
    }
}
