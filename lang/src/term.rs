//! The flat term: the one form that a term has outside a heap.

use std::borrow::Cow;

use crate::{Atom, Number, atom};

/// The most arguments that a compound term can have.
pub const MAX_ARITY: usize = (1 << 24) - 1;

/// The highest number that text may give a `$`-variable. A heap word has room for as many again.
pub const MAX_DOLLAR: u64 = (1 << 59) - 1;

/// The outermost layer of a term.
#[derive(Clone, Debug, PartialEq)]
pub enum Shape {
    /// An unbound variable, with a number that tells it from the others.
    Var(usize),
    Atom(Atom),
    Number(Number),
    /// So many bytes, which are UTF-8 by convention. `at` says where they lie, and [`TermView::bytes`] gives them.
    String {
        length: usize,
        at: usize,
    },
    /// `$1`: a constant to GHC, and a variable to a knowledge base.
    Dollar(u64),
    /// `at` says where the arguments lie, so two compounds that share them are the same term.
    Compound {
        name: Atom,
        arity: u32,
        at: usize,
    },
}

impl From<Atom> for Shape {
    fn from(atom: Atom) -> Shape {
        Shape::Atom(atom)
    }
}

impl From<i64> for Shape {
    fn from(n: i64) -> Shape {
        Shape::Number(Number::Int(n))
    }
}

/// A term that can be read, wherever it lives. Walks over terms are written once, against this.
pub trait TermView: Copy {
    fn shape(self) -> Shape;

    /// The argument at `index`, from 0. Panics if there is none.
    fn arg(self, index: usize) -> Self;

    /// The bytes of a string. Only a view that can show one has to say more.
    fn bytes(&self) -> Option<Cow<'_, [u8]>> {
        None
    }

    /// The name and arity of an atom or a compound.
    fn functor(self) -> Option<(Atom, usize)> {
        match self.shape() {
            Shape::Atom(name) => Some((name, 0)),
            Shape::Compound { name, arity, .. } => Some((name, arity as usize)),
            _ => None,
        }
    }

    /// The functor in a form that patterns can match. Without one, the name is empty.
    fn signature(self) -> (&'static str, usize) {
        self.functor().map_or(("", 0), |(name, arity)| (name.name(), arity))
    }

    /// The text of an atom or a number.
    fn constant_text(self) -> Option<Cow<'static, str>> {
        match self.shape() {
            Shape::Atom(name) => Some(name.name().into()),
            Shape::Number(number) => Some(number.to_string().into()),
            _ => None,
        }
    }

    fn args(self) -> impl DoubleEndedIterator<Item = Self> + ExactSizeIterator {
        (0..self.functor().map_or(0, |(_, arity)| arity)).map(move |index| self.arg(index))
    }

    /// Both arguments, if this is `name/2`.
    fn pair(self, name: Atom) -> Option<(Self, Self)> {
        (self.functor()? == (name, 2)).then(|| (self.arg(0), self.arg(1)))
    }

    fn atom(self) -> Option<Atom> {
        self.functor().and_then(|(name, arity)| (arity == 0).then_some(name))
    }

    fn integer(self) -> Option<i64> {
        match self.shape() {
            Shape::Number(Number::Int(n)) => Some(n),
            _ => None,
        }
    }

    /// The elements, if this is a complete list.
    fn elements(self) -> Option<Vec<Self>> {
        let (mut elements, mut rest, mut landmark) = (Vec::new(), self, None);
        while let Shape::Compound { name: atom::CONS, arity: 2, at } = rest.shape() {
            // Brent's method: a cyclic list comes back to a landmark that moves ever more rarely.
            if landmark == Some(at) {
                return None;
            }
            elements.push(rest.arg(0));
            if elements.len().is_power_of_two() {
                landmark = Some(at);
            }
            rest = rest.arg(1);
        }
        (rest.atom() == Some(atom::NIL)).then_some(elements)
    }
}

/// A term in one array, with the arguments of each compound side by side and variables numbered from 0.
///
/// Compounds may share their arguments, which keeps shared and cyclic terms small, and nothing recurses to drop it.
#[derive(Clone, Debug, Default)]
pub struct Term {
    cells: Vec<Shape>,
    /// The bytes of its strings.
    strings: Vec<u8>,
    root: usize,
}

/// A place in a [`Term`] that does not borrow it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct NodeId(pub(crate) usize);

/// A subterm of a [`Term`].
#[derive(Clone, Copy, Debug)]
pub struct Node<'t> {
    term: &'t Term,
    at: usize,
}

impl Term {
    pub fn with_capacity(cells: usize) -> Term {
        Term { cells: Vec::with_capacity(cells), ..Term::default() }
    }

    /// Lays out `args`, and returns the compound that has them.
    pub fn compound(&mut self, name: Atom, args: impl IntoIterator<Item = Shape>) -> Shape {
        let at = self.cells.len();
        self.cells.extend(args);
        match self.cells.len() - at {
            0 => Shape::Atom(name),
            arity => Shape::Compound { name, arity: arity as u32, at },
        }
    }

    pub fn list(&mut self, elements: impl DoubleEndedIterator<Item = Shape>) -> Shape {
        elements.rfold(atom::NIL.into(), |tail, head| self.compound(atom::CONS, [head, tail]))
    }

    /// Lays out `bytes`, and returns the string that has them.
    pub fn string(&mut self, bytes: &[u8]) -> Shape {
        let at = self.strings.len();
        self.strings.extend_from_slice(bytes);
        Shape::String { length: bytes.len(), at }
    }

    /// The bytes of all its strings, one after another.
    pub fn strings(&self) -> &[u8] {
        &self.strings
    }

    /// Adds a cell that nothing points at yet.
    pub fn add(&mut self, cell: Shape) -> NodeId {
        self.cells.push(cell);
        NodeId(self.cells.len() - 1)
    }

    pub fn set_root(&mut self, root: Shape) {
        self.root = self.add(root).0;
    }

    pub fn with_root(mut self, root: Shape) -> Term {
        self.set_root(root);
        self
    }

    pub fn root(&self) -> Node<'_> {
        Node { term: self, at: self.root }
    }

    pub fn node(&self, id: NodeId) -> Node<'_> {
        Node { term: self, at: id.0 }
    }

    pub fn cells(&self) -> &[Shape] {
        &self.cells
    }

    pub fn cells_mut(&mut self) -> &mut [Shape] {
        &mut self.cells
    }
}

impl<S: Into<Shape>> From<S> for Term {
    fn from(atomic: S) -> Term {
        Term::default().with_root(atomic.into())
    }
}

impl<'t> Node<'t> {
    pub fn id(self) -> NodeId {
        NodeId(self.at)
    }

    /// This term and all within it, in preorder. Only for terms that were read, which share nothing.
    pub fn subterms(self) -> impl Iterator<Item = Node<'t>> {
        let mut pending = vec![self];
        std::iter::from_fn(move || {
            let node = pending.pop()?;
            pending.extend(node.args().rev());
            Some(node)
        })
    }

    /// Each occurrence of a variable among [`Node::subterms`], with its number.
    pub fn variables(self) -> impl Iterator<Item = (usize, Node<'t>)> {
        self.subterms().filter_map(|node| Some((node.variable()?, node)))
    }

    pub fn variable(self) -> Option<usize> {
        match self.term.cells[self.at] {
            Shape::Var(number) => Some(number),
            _ => None,
        }
    }

    /// The bytes of a string.
    pub fn string(self) -> Option<&'t [u8]> {
        match self.term.cells[self.at] {
            Shape::String { length, at } => Some(&self.term.strings[at..][..length]),
            _ => None,
        }
    }

    /// The operands of a nest of the binary `operator`, left to right. Only for terms that were read.
    pub fn operands(self, operator: Atom) -> Vec<Node<'t>> {
        let (mut pending, mut operands) = (vec![self], Vec::new());
        while let Some(node) = pending.pop() {
            match node.pair(operator) {
                Some((left, right)) => pending.extend([right, left]),
                None => operands.push(node),
            }
        }
        operands
    }
}

impl TermView for Node<'_> {
    #[inline]
    fn shape(self) -> Shape {
        self.term.cells[self.at].clone()
    }

    #[inline]
    fn arg(self, index: usize) -> Self {
        match self.term.cells[self.at] {
            Shape::Compound { arity, at, .. } if index < arity as usize => Node { term: self.term, at: at + index },
            _ => panic!("the term has no argument {index}"),
        }
    }

    fn bytes(&self) -> Option<Cow<'_, [u8]>> {
        self.string().map(Cow::Borrowed)
    }
}
