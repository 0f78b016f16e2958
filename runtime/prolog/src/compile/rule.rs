//! A rule to instructions.
//!
//! Calls cut a rule into *chunks*. Within a chunk every variable is in a register, if it can be in the very one that the
//! next call wants it in. A variable that a later chunk needs is saved just before the call, so a rule that fails in its
//! tests has made no environment.

use daigo_lang::{Node, NodeId, Term, TermView};
use rustc_hash::{FxHashMap, FxHashSet};

use super::lower::{Goal, Rule};
use super::registers::Registers;
use super::{Callee, Compiler, functor_of};
use crate::builtins::Inline;
use crate::code::{Instr, Lifetime, MAX_ARGUMENTS, Predicate, Ptr, REGISTERS, Reg, Saved, Slot};
use crate::heap::MARGIN;

pub struct Emitted {
    pub code: Vec<Instr>,
    /// The goal whose instructions start at each of these places.
    pub goals: Vec<(usize, NodeId)>,
    /// Whether it holds a cut of its own.
    pub cuts: bool,
}

#[derive(Clone, Copy)]
enum Step<'t> {
    Cut(Node<'t>),
    Inline(Node<'t>, Inline),
    Call(Node<'t>, Ptr<Predicate>, bool),
}

#[derive(Default)]
pub(super) struct Variable {
    last_chunk: u32,
    slot: Option<Slot>,
    pub register: Option<Reg>,
    /// In this chunk, with one for being saved.
    occurrences_left: usize,
    /// The argument of the next call that it is.
    pub wanted: Option<Reg>,
}

pub(super) struct Emitter<'e> {
    pub compiler: &'e Compiler<'e>,
    pub code: Vec<Instr>,
    pub registers: Registers,
    pub variables: FxHashMap<usize, Variable>,
    pub with_variables: &'e FxHashSet<NodeId>,
    chunk: u32,
    /// The variables that have a register, and are still to be saved.
    unsaved: Vec<usize>,
    lifetimes: Vec<Lifetime>,
    has_environment: bool,
    /// Instructions before this may not be fused with later ones.
    fence: usize,
}

/// `None` if it needs too many registers or slots. Unless `is_last`, another rule may follow when it fails.
pub fn emit(
    compiler: &Compiler<'_>,
    term: &Term,
    with_variables: &FxHashSet<NodeId>,
    rule: &Rule,
    is_last: bool,
) -> Option<Emitted> {
    let head: Vec<_> = rule.head.iter().map(|&id| term.node(id)).collect();
    let steps = rule.goals.iter().map(|goal| match *goal {
        Goal::Cut(level) => Step::Cut(term.node(level)),
        Goal::Plain(id) => match compiler.callee(functor_of(term.node(id))) {
            Callee::Inline(inline) => Step::Inline(term.node(id), inline),
            Callee::Predicate(predicate, marks_site) => Step::Call(term.node(id), predicate, marks_site),
        },
    });
    let steps: Vec<_> = steps.collect();
    let mut arities = steps.iter().map(|step| step.node().args().len()).chain([head.len()]);
    if arities.any(|arity| arity > MAX_ARGUMENTS) {
        return None;
    }
    let (code, registers, variables, unsaved, lifetimes) = Default::default();
    let emitter = Emitter {
        compiler,
        code,
        registers,
        variables,
        with_variables,
        chunk: 0,
        unsaved,
        lifetimes,
        has_environment: false,
        fence: 0,
    };
    emitter.rule(&head, &steps, term.node(rule.level), is_last)
}

impl<'t> Step<'t> {
    fn node(self) -> Node<'t> {
        let (Step::Cut(node) | Step::Inline(node, _) | Step::Call(node, ..)) = self;
        node
    }

    /// Whether it may run before there is a choice point.
    fn is_test(&self) -> bool {
        matches!(self, Step::Inline(_, inline) if inline.is_test())
    }
}

impl Emitter<'_> {
    fn rule(mut self, head: &[Node<'_>], steps: &[Step<'_>], level: Node<'_>, is_last: bool) -> Option<Emitted> {
        let mut chunks: Vec<_> = steps.split_inclusive(|step| matches!(step, Step::Call(..))).collect();
        chunks.extend(chunks.is_empty().then_some(steps));
        let is_own_cut = |step: &Step<'_>| matches!(step, Step::Cut(it) if it.variable() == level.variable());
        for (chunk, steps) in (0..).zip(&chunks) {
            // Before the first call, a cut finds its level in the machine.
            for step in steps.iter().filter(|step| chunk > 0 || !is_own_cut(step)) {
                step.node().variables().for_each(|(it, _)| self.variables.entry(it).or_default().last_chunk = chunk);
            }
        }
        let needs_level = level.variable().is_some_and(|it| self.variables.contains_key(&it));

        // The choice point waits until the tests are over. With no tests to fail, it is made first, which frees the
        // registers of the arguments.
        let tests = steps.iter().take_while(|step| step.is_test()).count();
        let commits = steps.get(tests).is_some_and(is_own_cut);
        let is_shallow = !is_last && (commits || tests > 0 || steps.is_empty());
        self.code.extend((!is_last && !is_shallow).then_some(Instr::Neck));

        let mut goals = Vec::new();
        for (index, &steps) in chunks.iter().enumerate() {
            let head = if index == 0 { head } else { &[] };
            let parts = steps.iter().filter(|step| index > 0 || !is_own_cut(step)).map(|step| step.node());
            let parts = parts.chain(head.iter().copied()).chain((index == 0 && needs_level).then_some(level));
            let call = steps.last().filter(|step| matches!(step, Step::Call(..))).map(|step| step.node());
            let mentioned = self.begin_chunk(head.len(), parts, call);
            if index == 0 {
                self.registers.pinned = if is_shallow { head.len() } else { 0 };
                self.head(head);
                if needs_level {
                    let register = self.define(level);
                    self.push(Instr::GetLevel(register));
                }
            }
            for (place, &step) in steps.iter().enumerate() {
                if index == 0 && place == tests {
                    self.code.extend((is_shallow && !commits).then_some(Instr::Neck));
                    self.registers.pinned = 0;
                }
                goals.push((self.code.len(), step.node().id()));
                match step {
                    Step::Cut(_) if index == 0 && is_own_cut(&step) => self.push(Instr::Commit),
                    Step::Cut(level) => {
                        let level = self.value(level);
                        self.push(Instr::Cut(level));
                    }
                    Step::Inline(goal, inline) => self.inline(goal, inline),
                    Step::Call(goal, predicate, marks_site) => {
                        let next = chunks.get(index + 1).map(|steps| steps[0]);
                        self.code.extend(marks_site.then_some(Instr::MarkCallSite));
                        self.call(goal, predicate, next);
                    }
                }
            }
            if call.is_none() {
                self.push(match self.has_environment {
                    true => Instr::Return,
                    false if is_shallow && tests == steps.len() => Instr::Fact,
                    false => Instr::Proceed,
                });
            }
            for number in mentioned {
                let variable = self.variable(number);
                (variable.register, variable.wanted, variable.occurrences_left) = (None, None, 0);
            }
            (self.chunk, self.fence) = (self.chunk + 1, self.code.len());
        }
        self.finish(goals, steps.iter().any(is_own_cut))
    }

    fn finish(mut self, goals: Vec<(usize, NodeId)>, cuts: bool) -> Option<Emitted> {
        let slots = Slot::try_from(self.lifetimes.len()).ok().filter(|_| !self.registers.have_run_out)?;
        if self.has_environment {
            let kept = self.compiler.program.arena.keep(self.lifetimes.into_boxed_slice());
            for instr in &mut self.code {
                match instr {
                    Instr::Allocate(size, _) => *size = slots,
                    Instr::Live { lifetimes, .. } => *lifetimes = kept,
                    _ => {}
                }
            }
        }
        Some(Emitted { code: self.code, goals, cuts })
    }

    /// Counts the occurrences of the chunk's variables, and returns which those are.
    fn begin_chunk<'t>(
        &mut self,
        arity: usize,
        parts: impl Iterator<Item = Node<'t>>,
        call: Option<Node<'t>>,
    ) -> Vec<usize> {
        self.registers.restart(arity.max(call.map_or(0, |goal| goal.args().len())));
        let (mut mentioned, mut cells, chunk) = (Vec::new(), 0, self.chunk);
        for part in parts.flat_map(Node::subterms) {
            cells += 3;
            if let Some(number) = part.variable() {
                let variable = self.variable(number);
                if variable.occurrences_left == 0 {
                    variable.occurrences_left = usize::from(variable.slot.is_none() && variable.last_chunk > chunk);
                    mentioned.push(number);
                }
                variable.occurrences_left += 1;
            }
        }
        for (index, arg) in call.into_iter().flat_map(|goal| goal.args().enumerate().rev()) {
            arg.variable().into_iter().for_each(|number| self.variable(number).wanted = Some(index as Reg));
        }
        // A fact and its continuation make two chunks between checks for room.
        self.code.extend((cells > MARGIN / 4).then_some(Instr::Reserve(cells as u32)));
        mentioned
    }

    pub fn variable(&mut self, number: usize) -> &mut Variable {
        self.variables.entry(number).or_default()
    }

    /// Whether this is a variable that has no value yet.
    pub fn is_new(&self, term: Node<'_>) -> bool {
        let variable = term.variable().and_then(|number| self.variables.get(&number));
        variable.is_some_and(|it| it.register.is_none() && it.slot.is_none())
    }

    /// The register for the first occurrence of a variable.
    pub fn define(&mut self, variable: Node<'_>) -> Reg {
        let wanted = self.wanted(variable);
        let register = self.registers.take(wanted, 1);
        self.alias(variable, register);
        register
    }

    pub fn wanted(&self, term: Node<'_>) -> Option<Reg> {
        self.variables.get(&term.variable()?)?.wanted
    }

    /// The first occurrence of a variable stands for what is in a register, and is one reading of that.
    pub fn alias(&mut self, variable: Node<'_>, register: Reg) {
        let (number, chunk) = (variable.variable().expect("it is a variable"), self.chunk);
        let variable = self.variable(number);
        variable.register = Some(register);
        variable.occurrences_left -= 1;
        let (reads, is_saved) = (variable.occurrences_left, variable.last_chunk > chunk);
        self.registers.keep(register, reads);
        self.registers.read(register);
        self.unsaved.extend(is_saved.then_some(number));
    }

    /// The register of a variable that has a value, which stays taken until this occurrence is read.
    pub fn fetch(&mut self, number: usize) -> Reg {
        let variable = self.variable(number);
        let (reads, wanted, slot) = (variable.occurrences_left, variable.wanted, variable.slot);
        variable.occurrences_left -= 1;
        if let Some(register) = variable.register {
            return register;
        }
        let register = self.registers.take(wanted, reads);
        self.variable(number).register = Some(register);
        self.push(Instr::Load([register, slot.expect("it has a value")]));
        register
    }

    /// Adds an instruction, as a part of the one before if they can be fused.
    pub fn push(&mut self, instr: Instr) {
        use Instr::*;
        let fused = match (self.code[self.fence..].last(), instr) {
            (Some(&Move(a)), Move(b)) => Move2([a, b]),
            (Some(&Move2([a, b])), Move(c)) => Move3([a, b, c]),
            (Some(&Load(a)), Load(b)) => Load2([a, b]),
            (Some(&Load2([a, b])), Load(c)) => Load3([a, b, c]),
            (Some(&SetValue(a)), SetValue(b)) => SetValue2([a, b]),
            (Some(&UnifyVariable(a)), UnifyVariable(b)) => UnifyVariable2([a, b]),
            (Some(&Move(a)), Execute(predicate)) => MoveExecute(a, predicate),
            _ => return self.code.push(instr),
        };
        self.code.pop();
        self.code.push(fused);
    }

    fn call(&mut self, goal: Node<'_>, predicate: Ptr<Predicate>, next: Option<Step<'_>>) {
        // Saving frees registers for the arguments, and building those may bring more to save.
        if next.is_some() {
            self.save();
        }
        let (mut moves, mut loads, mut constants) = (Vec::new(), Vec::new(), Vec::new());
        let built = (0..).zip(goal.args()).filter(|(_, arg)| arg.variable().is_none());
        for (to, arg) in built.chain((0..).zip(goal.args()).filter(|(_, arg)| arg.variable().is_some())) {
            match (super::constant(arg), arg.variable().map(|number| self.variable(number))) {
                (Some(constant), _) => constants.push(Instr::PutConstant(to, constant)),
                (_, Some(&mut Variable { register: None, slot: Some(slot), .. })) => {
                    loads.push(Instr::Load([to, slot]))
                }
                _ => moves.push([to, self.hold(arg, Some(to))]),
            }
        }
        if next.is_some() {
            self.save();
        }
        let moves = self.registers.sequence(moves).into_iter().map(Instr::Move);
        moves.chain(loads).chain(constants).for_each(|instr| self.push(instr));

        match next {
            Some(next) => {
                let catches = next.node().functor().is_some_and(|(name, _)| name.name() == "$exit_catch");
                static UNKNOWN: std::sync::LazyLock<Box<[Lifetime]>> = std::sync::LazyLock::new(Box::default);
                let live = Instr::Live { catches, call: self.chunk, lifetimes: Ptr::fixed(&UNKNOWN) };
                self.code.extend([Instr::Call(predicate), live]);
            }
            None if self.has_environment => self.push(Instr::Depart(predicate)),
            None => self.push(Instr::Execute(predicate)),
        }
    }

    /// Slots are numbered in the order of saving, so those of one instruction lie side by side.
    fn save(&mut self) {
        let unsaved = std::mem::take(&mut self.unsaved);
        let none = (unsaved.is_empty() && !self.has_environment).then_some(&[][..]);
        for batch in unsaved.chunks(Saved::MOST).chain(none) {
            let first = self.lifetimes.len() as Slot;
            let mut saved = Saved { count: batch.len() as u16, registers: [0; Saved::MOST] };
            for (register, &number) in saved.registers.iter_mut().zip(batch) {
                let held = self.fetch(number);
                *register = self.registers.read(held);
                let slot = (self.lifetimes.len() % REGISTERS) as Slot;
                self.variable(number).slot = Some(slot);
                self.lifetimes.push(self.chunk..self.variables[&number].last_chunk);
            }
            self.code.push(if self.has_environment { Instr::Save(first, saved) } else { Instr::Allocate(0, saved) });
            self.has_environment = true;
        }
    }

    fn head(&mut self, head: &[Node<'_>]) {
        (0..head.len()).for_each(|index| self.registers.keep(index as Reg, 1));
        // A variable is best named by an argument, which takes no instruction.
        let mut others = Vec::new();
        for (register, &arg) in (0..).zip(head) {
            if self.is_new(arg) { self.alias(arg, register) } else { others.push((register, arg)) }
        }
        // Constants fail soonest, and bind least.
        others.sort_by_key(|&(_, arg)| super::constant(arg).is_none());
        others.into_iter().for_each(|(register, arg)| self.get(register, arg));
    }

    /// The register that holds a term, for the very next instruction to read.
    pub fn value(&mut self, term: Node<'_>) -> Reg {
        let register = self.hold(term, None);
        self.registers.read(register)
    }
}
