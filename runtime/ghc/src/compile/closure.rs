//! Closures that are known when the program is compiled.
//!
//! A call such as `foldl(add(2), Xs, 0, Sum)` goes to a *specialisation* of `foldl/4`, in which `call/4` is a direct call
//! of `add/4`. It has the same clauses and arguments as its predicate, so goals and messages look the same.

use daigo_lang::program::{Clause, Goal, Indicator, PredicateId, Program};
use daigo_lang::{Atom, Node, Span, TermView, atom};

use super::op::Slot;

/// Through how many predicates a closure is followed to its call, at the least.
const MAX_DEPTH: usize = 8;
/// A recursion through two modules can add a qualifier in each round.
const MAX_QUALIFIERS: usize = 2;
/// Larger predicates are not specialised, as each specialisation is compiled afresh.
pub const MAX_CLAUSES: usize = 32;
/// The most specialisations of one compilation, whose combinations could be far more than its calls.
pub const MAX_SPECIALISATIONS: usize = 2048;
/// `call/1` to `call/8`.
const CALL_ARITIES: std::ops::RangeInclusive<usize> = 1..=8;

/// All of a closure but its arguments.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Closure {
    /// How many times `Module:` stands before it.
    pub qualifiers: usize,
    /// The innermost of those modules, or else `main`.
    pub module: Atom,
    pub name: Atom,
    pub arity: usize,
    /// The program's call that has passed it to the library, which is the place of any trouble in its goals.
    pub passed_at: Option<Span>,
}

/// A predicate, with the closures that some of its arguments are known to be.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Specialisation {
    pub predicate: PredicateId,
    pub closures: Vec<(usize, Closure)>,
}

/// A variable of a clause that holds a known closure.
#[derive(Clone, Copy)]
pub struct Known {
    pub variable: usize,
    pub closure: Closure,
    /// The register of the closure's first argument.
    pub args: Slot,
}

/// Where the arguments of a known closure are.
pub enum Args<'t> {
    Within(Node<'t>),
    From(Slot),
}

impl Closure {
    /// The closure that a term is, if it is written out or is one of these variables.
    pub fn of<'t>(term: Node<'t>, known: &[Known]) -> Option<(Closure, Args<'t>)> {
        let (mut term, mut modules) = (term, Vec::new());
        while let Some((module, inner)) = term.pair(atom::COLON) {
            modules.push(module.atom()?);
            term = inner;
        }
        let (closure, args) = match term.functor() {
            Some((name, arity)) => {
                (Closure { qualifiers: 0, module: atom::MAIN, name, arity, passed_at: None }, Args::Within(term))
            }
            None => {
                let known = known.iter().find(|it| Some(it.variable) == term.variable())?;
                (known.closure, Args::From(known.args))
            }
        };
        Some((modules.into_iter().try_rfold(closure, Closure::qualified)?, args))
    }

    /// What `module:Closure` is.
    pub fn qualified(self, module: Atom) -> Option<Closure> {
        let module = if self.qualifiers == 0 { module } else { self.module };
        (self.qualifiers < MAX_QUALIFIERS).then_some(Closure { qualifiers: self.qualifiers + 1, module, ..self })
    }

    /// The predicate that `call/N` would run with so many more arguments, unless it would have to qualify some.
    pub fn callee(self, program: &Program, extra: usize) -> Option<PredicateId> {
        let indicator = Indicator { name: self.name, arity: self.arity + extra };
        let callee = [self.module, atom::MAIN].into_iter().find_map(|it| program.namespace.resolve(it, indicator))?;
        program.predicates.get(callee.0)?.closures.is_empty().then_some(callee)
    }
}

/// For each predicate, the arguments that it calls, itself or through others.
#[derive(Default)]
pub struct Called {
    /// A bit for each argument.
    arguments: Vec<u64>,
    /// The predicates `call/N`.
    calls: Vec<PredicateId>,
}

impl Called {
    pub fn of(program: &Program) -> Called {
        let call = |arity| program.namespace.library_predicate((atom::CALL, arity).into());
        let mut called =
            Called { arguments: vec![0; program.predicates.len()], calls: CALL_ARITIES.filter_map(call).collect() };
        called.calls.iter().for_each(|call| called.arguments[call.0] = 1);
        for _ in 0..MAX_DEPTH {
            let mut has_grown = false;
            for (index, predicate) in program.predicates.iter().enumerate() {
                let bits = predicate.clauses.iter().fold(0, |bits, clause| bits | called.in_clause(clause));
                has_grown |= bits & !called.arguments[index] != 0;
                called.arguments[index] |= bits;
            }
            if !has_grown {
                break;
            }
        }
        called
    }

    fn in_clause(&self, clause: &Clause) -> u64 {
        let variable = |&node| clause.sentence.node(node).variable();
        let mut bits = 0;
        for goal in clause.body.iter() {
            let Goal::Call(call) = goal else { continue };
            for closure in self.positions(call.callee).filter_map(|index| variable(call.args.get(index)?)) {
                let position = clause.head.iter().take(u64::BITS as usize).position(|it| variable(it) == Some(closure));
                bits |= position.map_or(0, |position| 1 << position);
            }
        }
        bits
    }

    pub fn positions(&self, predicate: PredicateId) -> impl Iterator<Item = usize> + use<> {
        let bits = self.arguments.get(predicate.0).copied().unwrap_or(0);
        (0..(u64::BITS - bits.leading_zeros()) as usize).filter(move |index| bits >> index & 1 != 0)
    }

    pub fn is_call(&self, predicate: PredicateId) -> bool {
        self.calls.contains(&predicate)
    }
}
