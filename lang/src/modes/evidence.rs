//! What the clauses have been seen to do with some data. A warning is made only of such facts, each with its place.

use smallvec::SmallVec;

use crate::{Node, Shape, Span, TermView};

/// Beyond so many different values, a writer counts as one that computes.
const MOST_SYMBOLS: usize = 8;

#[derive(Clone, Default)]
pub struct Evidence {
    /// A test that cannot go on without the data.
    pub reader: Option<Span>,
    /// One that expects a constant, as the reader of a stream does at its end.
    pub reader_of_end: Option<Span>,
    pub writer: Option<Span>,
    /// One that writes a constant, or a value that it has computed. Any other may be only taking a term apart.
    pub writer_of_end: Option<Span>,
    symbols: SmallVec<[Shape; 2]>,
    computed: bool,
}

impl Evidence {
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
        self.reader = self.reader.or(other.reader);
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
