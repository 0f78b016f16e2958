//! Copies terms out of wherever they live, into a flat term.

use daigo_lang::{Atom, Shape, Term, TermView};
use rustc_hash::FxHashMap;

pub struct Flattened<T> {
    pub term: Term,
    /// The original of each variable, by its number.
    pub variables: Vec<T>,
}

impl<T: TermView> Flattened<T> {
    /// The copy of `name(args...)`, in which the arguments share their variables.
    pub fn compound(name: Atom, args: &[T]) -> Flattened<T> {
        let mut copy = copy(args, usize::MAX).expect("there is no limit");
        let root = match args.len() {
            0 => Shape::Atom(name),
            arity => Shape::Compound { name, arity: arity as u32, at: 0 },
        };
        copy.term.set_root(root);
        copy
    }
}

pub fn flatten<T: TermView>(term: T) -> Flattened<T> {
    flatten_within(term, usize::MAX).expect("there is no limit")
}

/// `None` if the copy would have more than about so many cells.
pub fn flatten_within<T: TermView>(term: T, cells: usize) -> Option<Flattened<T>> {
    let mut copy = copy(&[term], cells)?;
    copy.term.set_root(copy.term.cells()[0].clone());
    Some(copy)
}

/// Small terms are copied as trees. Anything larger starts again with a table, so that sharing is kept exactly.
fn copy<T: TermView>(roots: &[T], cells: usize) -> Option<Flattened<T>> {
    const TREE_CELLS: usize = 256;
    attempt(roots, TREE_CELLS, false).or_else(|| attempt(roots, cells, true))
}

/// The copies of `roots` are the first cells.
fn attempt<T: TermView>(roots: &[T], limit: usize, shares: bool) -> Option<Flattened<T>> {
    let mut copy = Flattened { term: Term::default(), variables: Vec::new() };
    let (mut numbers, mut copies) = (FxHashMap::default(), FxHashMap::<usize, usize>::default());
    let mut strings = FxHashMap::<_, Shape>::default();
    let blanks = |count| std::iter::repeat_n(Shape::Var(0), count);
    copy.term.compound(daigo_lang::atom::NIL, blanks(roots.len()));
    let mut pending: Vec<_> = roots.iter().copied().enumerate().rev().collect();
    while let Some((place, term)) = pending.pop() {
        copy.term.cells_mut()[place] = match term.shape() {
            Shape::Var(identity) => Shape::Var(*numbers.entry(identity).or_insert_with(|| {
                copy.variables.push(term);
                copy.variables.len() - 1
            })),
            Shape::Compound { name, arity, at } => {
                let end = copy.term.cells().len();
                let at = if shares { *copies.entry(at).or_insert(end) } else { end };
                if at == end {
                    if end + arity as usize > limit {
                        return None;
                    }
                    copy.term.compound(name, blanks(arity as usize));
                    pending.extend((at..at + arity as usize).zip(term.args()).rev());
                }
                Shape::Compound { name, arity, at }
            }
            Shape::String { length, at } if let Some(known) = strings.get(&(length, at)) => known.clone(),
            Shape::String { length, at } => {
                if copy.term.cells().len() + (copy.term.strings().len() + length) / size_of::<Shape>() > limit {
                    return None;
                }
                let string = copy.term.string(&term.bytes().unwrap_or_default());
                strings.extend((shares && length > size_of::<Shape>()).then(|| ((length, at), string.clone())));
                string
            }
            atomic => atomic,
        };
    }
    Some(copy)
}
