//! Terms and clauses to words in preorder.

use daigo_lang::program::Indicator;
use daigo_lang::read::Sentence;
use daigo_lang::{Diagnostic, Node, Number, Shape, TermView, atom};
use daigo_term::word::{Tag, WORD, encode_number};
use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use super::body::{control, cuts, functor_of, is_control, is_reserved};
use super::{AFTER_CUTS, AFTER_IFTHEN, CUTS, Clause, Place, RULE};
use crate::term::Symbol;

/// Why a term is no clause, with the part that is to blame.
pub enum Malformed<T> {
    Head(T),
    Reserved(T, Indicator),
    Goal(T),
    /// It is too large when its shared subterms are written out, as a cyclic term always is.
    TooLarge,
}

impl<T> Malformed<T> {
    pub fn diagnostic(&self) -> Diagnostic {
        match self {
            Malformed::Head(_) => Diagnostic::error("the head of a clause must be an atom or a compound term"),
            Malformed::Reserved(_, indicator) => Diagnostic::error(format!("{indicator} cannot be defined"))
                .help("look for a full stop that should be a comma, or a missing :-"),
            Malformed::Goal(_) => Diagnostic::error("type error: a number is not a goal"),
            Malformed::TooLarge => {
                Diagnostic::error("out of memory: a term is cyclic, or too large for --max-memory when written out")
            }
        }
    }
}

impl Malformed<Node<'_>> {
    /// The error, pointing at the part of `sentence` that is to blame.
    pub fn within(self, sentence: &Sentence) -> Diagnostic {
        let culprit = match self {
            Malformed::Head(part) | Malformed::Reserved(part, _) | Malformed::Goal(part) => sentence.span(part),
            Malformed::TooLarge => sentence.span(sentence.root()),
        };
        self.diagnostic().at(culprit, "here")
    }
}

type Encoded<T, R = ()> = Result<R, Malformed<T>>;

pub struct Encoder {
    pub code: Vec<u64>,
    /// The number of each variable so far, by whether it was a `$`-variable and its number there.
    variables: FxHashMap<(bool, u64), u64>,
    max_words: usize,
}

impl Encoder {
    pub fn new(max_bytes: usize) -> Encoder {
        Encoder { code: Vec::new(), variables: FxHashMap::default(), max_words: max_bytes / WORD }
    }

    pub fn clear(&mut self) {
        self.code.clear();
        // Clearing takes time for every slot, so a table that once grew large is dropped.
        match self.variables.capacity() {
            ..64 => self.variables.clear(),
            _ => self.variables = FxHashMap::default(),
        }
    }

    #[inline]
    pub fn symbol(&mut self, symbol: Symbol) {
        self.code.push(symbol.0.0);
    }

    #[inline]
    pub fn number(&mut self, number: &Number) {
        let word = encode_number(number, |header, raw| {
            self.code.extend([Symbol::BOXED.0.0, header.0].iter().chain(raw));
            0
        });
        self.code.extend(word.is(Tag::Int).then_some(word.0));
    }

    fn variable(&mut self, identity: (bool, u64)) {
        let fresh = self.variables.len() as u64;
        let number = *self.variables.entry(identity).or_insert(fresh);
        self.symbol(Symbol::variable(number));
    }

    pub fn term<T: TermView>(&mut self, term: T) -> Encoded<T> {
        let mut pending: SmallVec<[T; 16]> = smallvec![term];
        while let Some(term) = pending.pop() {
            match term.shape() {
                Shape::Var(number) => self.variable((false, number as u64)),
                Shape::Dollar(number) => self.variable((true, number)),
                Shape::Atom(name) => self.symbol(name.into()),
                Shape::Number(number) => self.number(&number),
                Shape::String { .. } => unreachable!("a knowledge base has no strings"),
                Shape::Compound { name, arity, .. } => {
                    self.symbol(Symbol::functor(name, arity as usize));
                    pending.extend(term.args().rev());
                }
            }
            if self.code.len() + pending.len() > self.max_words {
                return Err(Malformed::TooLarge);
            }
        }
        Ok(())
    }

    /// Starts anew with the header of a fact, whose head is to follow.
    pub fn begin(&mut self, place: Place) {
        self.clear();
        self.code.push(place.bits() << 2);
    }

    /// Starts anew with a fact.
    pub fn fact<T: TermView>(&mut self, head: T, place: Place) -> Encoded<T> {
        let indicator = head.functor().ok_or(Malformed::Head(head))?.into();
        if is_reserved(indicator) {
            return Err(Malformed::Reserved(head, indicator));
        }
        self.begin(place);
        self.term(head)
    }

    /// Starts anew with `Head :- Body`, or a fact.
    pub fn clause<T: TermView>(&mut self, clause: T, place: Place) -> Encoded<T, Clause<'_>> {
        let (head, body) = clause.pair(atom::NECK).map_or((clause, None), |(head, body)| (head, Some(body)));
        self.rule(head, body, place)
    }

    /// As [`Encoder::clause`], for one that has been taken apart.
    pub fn rule<T: TermView>(&mut self, head: T, body: Option<T>, place: Place) -> Encoded<T, Clause<'_>> {
        self.fact(head, place)?;
        if let Some(body) = body.filter(|body| body.atom() != Some(atom::TRUE)) {
            self.end_with_body(body)?;
        }
        Ok(Clause(&self.code))
    }

    /// Makes a rule of the fact that it holds.
    pub fn end_with_body<T: TermView>(&mut self, body: T) -> Encoded<T> {
        let head_ends = self.code.len();
        let cuts = self.body(body, Encoder::term)?;
        self.code[0] |= if self.code.len() > head_ends { RULE } else { 0 } | if cuts { CUTS } else { 0 };
        Ok(())
    }

    /// Adds the control constructs of a body, and leaves each goal within them to `leaf`. Returns whether it cuts.
    ///
    /// As in Prolog, a variable becomes `call(Variable)`. So no later binding can change the body's control.
    pub fn body<T: TermView>(
        &mut self,
        body: T,
        mut leaf: impl FnMut(&mut Encoder, T) -> Encoded<T>,
    ) -> Encoded<T, bool> {
        let goals = self.conjuncts(body)?;
        let limit = self.max_words;
        let holds_cut = |goal: T| cuts(goal, limit).ok_or(Malformed::TooLarge);
        let mut last_cut = None;
        for (index, &goal) in goals.iter().enumerate() {
            last_cut = holds_cut(goal)?.then_some(index).or(last_cut);
        }
        for (index, &goal) in goals.iter().enumerate() {
            self.goal(goal, &mut leaf)?;
            if last_cut == Some(index) {
                let splits = functor_of(goal) == Some(control::IFTHEN) && !holds_cut(goal.arg(1))?;
                self.symbol(if splits { AFTER_IFTHEN } else { AFTER_CUTS });
            }
        }
        Ok(last_cut.is_some())
    }

    fn conjuncts<T: TermView>(&self, body: T) -> Encoded<T, Vec<T>> {
        let (mut pending, mut goals, mut steps) = (vec![body], Vec::new(), 0);
        while let Some(goal) = pending.pop() {
            match functor_of(goal) {
                Some(control::AND | Symbol::CONS | Symbol::NIL) => pending.extend(goal.args().rev()),
                _ => goals.push(goal),
            }
            steps += 1;
            if steps * size_of::<T>() / WORD > self.max_words {
                return Err(Malformed::TooLarge);
            }
        }
        Ok(goals)
    }

    fn goal<T: TermView>(&mut self, goal: T, leaf: &mut impl FnMut(&mut Encoder, T) -> Encoded<T>) -> Encoded<T> {
        let mut pending: SmallVec<[T; 4]> = smallvec![goal];
        while let Some(goal) = pending.pop() {
            match functor_of(goal) {
                Some(functor) if is_control(functor) => {
                    self.symbol(if functor == control::BAR { control::OR } else { functor });
                    pending.extend(goal.args().rev());
                }
                Some(_) => leaf(self, goal)?,
                None if matches!(goal.shape(), Shape::Number(_)) => return Err(Malformed::Goal(goal)),
                None => {
                    self.symbol(control::CALL);
                    leaf(self, goal)?;
                }
            }
            if self.code.len() + pending.len() * size_of::<T>() / WORD > self.max_words {
                return Err(Malformed::TooLarge);
            }
        }
        Ok(())
    }
}
