//! Arranges a run of operands and operators into a term, by shifting and reducing.

use super::{Parsed, syntax_error};
use crate::operators::{Fixity, Operator};
use crate::{
    Atom, Diagnostic, Dialect, DoubleQuotes, MAX_ARITY, MAX_DOLLAR, Number, Operators, Shape, Span, Term, atom,
};

#[derive(Clone)]
pub struct Operand {
    pub shape: Shape,
    span: Span,
    priority: u16,
}

impl Operand {
    pub fn plain(shape: Shape, span: Span) -> Operand {
        Operand { shape, span, priority: 0 }
    }
}

#[derive(Clone)]
pub enum Piece {
    Operand(Operand),
    Operator(Atom, Fixity, Operator, Span),
}

/// An operator that still lacks its right operand.
struct Pending {
    name: Atom,
    operator: Operator,
    span: Span,
    left: Option<Operand>,
}

/// The pieces so far between two brackets or separators.
#[derive(Clone, Copy)]
pub struct Run {
    /// So many pending operators belong to the runs around it.
    outer: usize,
    /// Only ISO holds the whole to this priority, and a prefix operator to that of its place.
    highest: u16,
}

/// A term under construction, with the place of each cell. It keeps the first error and carries on.
#[derive(Default)]
pub struct Builder {
    term: Term,
    spans: Vec<Span>,
    pending: Vec<Pending>,
    /// The last piece, if it was an operand. A run never starts after one.
    current: Option<Operand>,
    error: Option<Diagnostic>,
    dialect: Dialect,
    /// Prolog may change or remove this operator.
    bar: Option<Operator>,
}

impl Builder {
    /// Unless it has lists, a sentence has no more cells than `lexemes`.
    pub fn new(operators: &Operators, dialect: Dialect, lexemes: usize) -> Builder {
        Builder {
            dialect,
            bar: if dialect.is_prolog() { operators } else { Operators::ghc() }.get(atom::BAR, Fixity::Infix),
            term: Term::with_capacity(lexemes),
            spans: Vec::with_capacity(lexemes),
            ..Builder::default()
        }
    }

    pub fn finish(mut self, root: Operand) -> Parsed<(Term, Vec<Span>)> {
        self.spans.push(root.span);
        self.error.map_or_else(|| Ok((self.term.with_root(root.shape), self.spans)), |error| Err(error.into()))
    }

    #[inline]
    pub fn compound(
        &mut self,
        name: Atom,
        args: impl AsRef<[Operand]> + IntoIterator<Item = Operand>,
        span: Span,
    ) -> Operand {
        if let (atom::DOLLAR, [Operand { shape: Shape::Number(Number::Int(number)), .. }]) = (name, args.as_ref())
            && self.dialect != Dialect::Kl1
            && let Ok(number @ ..=MAX_DOLLAR) = u64::try_from(*number)
        {
            return Operand::plain(Shape::Dollar(number), span);
        }
        if args.as_ref().len() > MAX_ARITY {
            self.error.get_or_insert(Diagnostic::error(format!("more than {MAX_ARITY} arguments")).at(span, "here"));
        }
        self.spans.extend(args.as_ref().iter().map(|arg| arg.span));
        Operand::plain(self.term.compound(name, args.into_iter().map(|arg| arg.shape)), span)
    }

    pub fn list<L: IntoIterator<Item = Operand, IntoIter: DoubleEndedIterator>>(
        &mut self,
        elements: L,
        tail: Option<Operand>,
        span: Span,
    ) -> Operand {
        let tail = tail.unwrap_or(Operand::plain(atom::NIL.into(), span));
        elements.into_iter().rfold(tail, |tail, head| self.compound(atom::CONS, [head, tail], span))
    }

    pub fn codes(&mut self, (text, elements): (&str, DoubleQuotes), span: Span) -> Operand {
        let element = |c: char| match elements {
            DoubleQuotes::Chars => Atom::of_char(c).into(),
            _ => i64::from(u32::from(c)).into(),
        };
        self.list(text.chars().map(|c| Operand::plain(element(c), span)), None, span)
    }

    pub fn string(&mut self, bytes: &[u8], span: Span) -> Operand {
        Operand::plain(self.term.string(bytes), span)
    }

    /// A comma or a bar, as an operator.
    pub fn punctuation(&mut self, name: Atom, span: Span) -> Piece {
        const COMMA: Operator = Operator { priority: 1000, left: 999, right: 1000 };
        let operator = if name == atom::COMMA { Some(COMMA) } else { self.bar };
        if operator.is_none() {
            self.error.get_or_insert(syntax_error("`|` is not an operator", span, "op/3 has removed it"));
        }
        Piece::Operator(name, Fixity::Infix, operator.unwrap_or(COMMA), span)
    }

    pub fn begin(&self, highest: u16) -> Run {
        Run { outer: self.pending.len(), highest }
    }

    /// The pieces alternate as they should.
    #[inline]
    pub fn shift(&mut self, run: Run, piece: Piece) -> Run {
        match (piece, self.current.take()) {
            (Piece::Operand(operand), _) => self.current = Some(operand),
            (Piece::Operator(name, _, operator, span), None) => {
                let highest = self.pending[run.outer..].last().map_or(run.highest, |it| it.operator.right);
                self.limit(operator.priority, highest, span);
                self.pending.push(Pending { name, operator, span, left: None });
            }
            (Piece::Operator(name, fixity, operator, span), Some(left)) => {
                let left = self.reduce_below(operator.priority, left, run.outer);
                if left.priority > operator.left {
                    self.error.get_or_insert_with(|| clash(name, span));
                }
                if fixity == Fixity::Postfix {
                    let whole = left.span.to(span);
                    self.current = Some(Operand { priority: operator.priority, ..self.compound(name, [left], whole) });
                } else {
                    self.pending.push(Pending { name, operator, span, left: Some(left) });
                }
            }
        }
        run
    }

    /// The term that a run makes. Its last operand may be missing.
    #[inline]
    pub fn end(&mut self, Run { outer, highest }: Run) -> Operand {
        let last = self.current.take().unwrap_or_else(|| {
            let span = self.pending.last().map(|pending| pending.span).unwrap_or_default();
            self.error.get_or_insert(syntax_error("a term is missing", span, "expected one after this"));
            Operand::plain(atom::NIL.into(), span)
        });
        // Most runs are one operand.
        let whole = if self.pending.len() == outer { last } else { self.reduce_below(u16::MAX, last, outer) };
        self.limit(whole.priority, highest, whole.span);
        whole
    }

    fn limit(&mut self, priority: u16, highest: u16, span: Span) {
        if self.dialect == Dialect::Iso && priority > highest {
            self.error.get_or_insert(syntax_error("operator priorities clash", span, "expected brackets around this"));
        }
    }

    /// Applies the pending operators whose right operand cannot hold an operator of `priority`, but not the `outer` ones.
    #[inline]
    fn reduce_below(&mut self, priority: u16, mut right: Operand, outer: usize) -> Operand {
        while self.pending.len() > outer
            && let Some(Pending { name, operator, span, left }) =
                self.pending.pop_if(|pending| pending.operator.right < priority)
        {
            let whole = left.as_ref().map_or(span, |left| left.span).to(right.span);
            let applied = match left {
                Some(left) => self.compound(name, [left, right], whole),
                None => self.compound(name, [right], whole),
            };
            right = Operand { priority: operator.priority, ..applied };
        }
        right
    }
}

fn clash(name: Atom, span: Span) -> Diagnostic {
    let error = syntax_error("operator priorities clash", span, format!("{name} cannot take what stands on its left"));
    error.help(match name {
        atom::NECK => "the clause before this one may lack its full stop",
        _ => "add brackets to say which operator applies first",
    })
}
