//! The loop that runs register code. Only the common cases are here; the rest is in `slow` and in the scheduler.
#![allow(unsafe_code)]

pub mod slow;

use std::hint::cold_path;

use daigo_term::arithmetic::Function;
use daigo_term::word::{Tag, WORD, Word};
pub use slow::Verdict;

use crate::compile::Code;
use crate::compile::op::{Arithmetic, Jump, LIST_KEY, Moves, Op, Operand, Slot};
use crate::compile::site::{Caller, Origin, Site};
use crate::heap::{Context, Goal, ProcedureId, TermWord, cell};
use crate::observe::{CriticalPath, Progress};
use crate::primitive::MAX_INPUTS;
use crate::schedule::Worker;

/// A worker's constants and registers, and where each procedure starts.
pub struct Interpreter<'r> {
    slots: Vec<TermWord>,
    constants: usize,
    entries: Vec<&'r [Op]>,
    /// The reductions of each procedure, if the run is observed.
    pub reductions: Vec<u64>,
}

impl<'r> Interpreter<'r> {
    pub fn new(code: &'r Code, is_observed: bool) -> Interpreter<'r> {
        let slots =
            code.constants.iter().rev().copied().chain(std::iter::repeat_n(TermWord::ZERO, code.registers)).collect();
        let entries = code.procedures.iter().map(|it| &*it.ops).collect();
        let reductions = vec![0; if is_observed { code.procedures.len() } else { 0 }];
        Interpreter { slots, constants: code.constants.len(), entries, reductions }
    }

    /// Runs goals, starting with this one, until the worker must poll or make a scheduling decision.
    pub fn execute(&mut self, worker: &mut Worker, goal: Goal) {
        self.load(goal.args());
        follow_path(worker, worker.heap.top(), |path, progress| path.start(goal, progress));
        self.resume(worker, goal.procedure());
        follow_path(worker, worker.heap.top(), CriticalPath::catch_up);
    }

    /// Makes one reduction, and leaves its goals on the stack.
    #[inline(always)]
    pub fn step(&mut self, worker: &mut Worker, procedure: ProcedureId, args: impl Iterator<Item = TermWord>) {
        let arity = self.load(args);
        if let [Op::Primitive { run, .. }] = *self.entries[procedure as usize] {
            crate::primitive::invoke(worker, procedure, run, &mut self.slots[self.constants..][..arity]);
            worker.clock.limit -= WORD;
            self.reductions.get_mut(procedure as usize).into_iter().for_each(|count| *count += 1);
        } else {
            let left = worker.clock.expire();
            self.resume(worker, procedure);
            worker.clock.extend(left);
        }
    }

    #[inline(always)]
    fn load(&mut self, args: impl Iterator<Item = TermWord>) -> usize {
        self.slots[self.constants..].iter_mut().zip(args).map(|(register, arg)| *register = arg).count()
    }

    fn resume(&mut self, worker: &mut Worker, procedure: ProcedureId) {
        let registers = Registers(self.slots.as_mut_ptr().wrapping_add(self.constants));
        assert!((procedure as usize) < self.entries.len());
        // SAFETY: `new` has made the slots and the entries of one `Code`, and both callers load the arguments first.
        unsafe {
            if self.reductions.is_empty() {
                return execute::<false>(worker, registers, &self.entries, &mut [], procedure);
            }
            execute::<true>(worker, registers, &self.entries, &mut self.reductions, procedure);
        }
        worker.observer.tracer.iter_mut().for_each(|tracer| tracer.running = None);
    }
}

/// Does nothing unless the run follows its critical path.
#[inline(always)]
fn follow_path(worker: &mut Worker, top: usize, tell: impl FnOnce(&mut CriticalPath, Progress)) {
    if let Some(path) = &mut worker.observer.path {
        tell(path, Progress { top, charged: worker.clock.charged() });
    }
}

/// Makes the record of the running goal, which is to be tried later.
#[inline(never)]
fn put_off(worker: &mut Worker, procedure: ProcedureId, args: &[TermWord]) -> Goal {
    let goal = worker.heap.goal(procedure, worker.context(), args);
    follow_path(worker, worker.heap.top(), |path, progress| path.put_off(goal, progress));
    goal
}

/// Points at register 0. Its methods require that each slot be one of the code's, and have been set before it is read.
#[derive(Clone, Copy)]
struct Registers(*mut TermWord);

#[expect(unsafe_op_in_unsafe_fn, reason = "each method only passes on the promise about its slots")]
impl Registers {
    #[inline(always)]
    unsafe fn get(self, slot: Slot) -> TermWord {
        self.0.offset(slot.0 as isize).read()
    }

    #[inline(always)]
    unsafe fn set(self, slot: Slot, term: TermWord) {
        self.0.offset(slot.0 as isize).write(term)
    }

    /// The first registers, to be done with before the next `get` or `set`.
    #[inline(always)]
    unsafe fn args<'a>(self, arity: usize) -> &'a mut [TermWord] {
        std::slice::from_raw_parts_mut(self.0, arity)
    }

    /// The term in a slot, which keeps the shortened reference for later tests.
    #[inline(always)]
    unsafe fn resolved(self, slot: Slot) -> TermWord {
        let mut term = self.get(slot);
        if term.is(Tag::Ref) {
            cold_path();
            term = term.resolve();
            self.set(slot, term);
        }
        term
    }

    #[inline(always)]
    unsafe fn shuffle(self, moves: &Moves, count: usize) {
        each(count.min(moves.len()), |index| self.set(moves[index].to, self.get(moves[index].from)));
    }

    /// Stores an argument in the cell of a new list or structure, where a fresh variable lives in place.
    #[inline(always)]
    unsafe fn store(self, address: usize, Operand { slot, fresh }: Operand) {
        if fresh {
            cell::store(address, Word::UNBOUND);
            self.set(slot, TermWord::pointer(Tag::Ref, address));
        } else {
            cell::store(address, self.get(slot).word());
        }
    }
}

/// # Safety
///
/// `registers` and `entries` must be those of the worker's code, and the arguments of `first` must be loaded. Nothing
/// is checked here but the tags of terms, because:
///
/// - the compiler counts the slots that it hands out, and sets each register before it reads it;
/// - `Assembler::finish` has checked that no jump, and no last instruction, leads out of a procedure;
/// - a run starts only if every goal that its code makes has a procedure, and as many arguments as that takes;
/// - a reduction starts below the nursery's end, and the slack beyond that holds the [`Op::words`] of any procedure.
#[inline(never)]
#[expect(unsafe_op_in_unsafe_fn, reason = "nearly every line rests on the same four facts")]
unsafe fn execute<const OBSERVED: bool>(
    worker: &mut Worker,
    registers: Registers,
    entries: &[&[Op]],
    reductions: &mut [u64],
    first: ProcedureId,
) {
    // Where the linker happens to put the dispatch across two cache lines, all programs are 15 to 50% slower.
    #[cfg(target_arch = "x86_64")]
    std::arch::asm!(".p2align 6", options(nomem, nostack, preserves_flags));
    let (mut top, mut limit) = (worker.heap.top(), worker.clock.limit);
    let (mut pc, mut running): (*const Op, ProcedureId);
    let entry = |procedure: ProcedureId| entries.get_unchecked(procedure as usize).as_ptr();

    /// Makes a call that may use the worker, whose heap top and limit are otherwise kept in locals.
    macro_rules! outside {
        ($call:expr) => {{
            worker.heap.set_top(top);
            worker.clock.limit = limit;
            let result = $call;
            (top, limit) = (worker.heap.top(), worker.clock.limit);
            result
        }};
    }
    macro_rules! leave {
        ($($call:expr)?) => {{
            worker.heap.set_top(top);
            worker.clock.limit = limit;
            return $($call)?;
        }};
    }
    macro_rules! start {
        ($goal:expr) => {{
            let goal: Goal = $goal;
            if OBSERVED {
                follow_path(worker, top, |path, progress| path.start(goal, progress));
            }
            running = goal.procedure();
            pc = entry(running);
            each(goal.arity(), |index| registers.set(Slot(index as i32), goal.arg(index)));
        }};
    }
    macro_rules! reduced {
        () => {{
            limit -= WORD;
            if OBSERVED {
                reductions[running as usize] += 1;
            }
        }};
    }
    macro_rules! next_goal {
        () => {{
            if top > limit {
                cold_path();
                leave!();
            }
            let Some(goal) = worker.next_goal_fast() else { leave!() };
            start!(goal);
            continue;
        }};
    }
    macro_rules! jump {
        ($jump:expr) => {{
            let Jump(bytes) = $jump;
            pc = pc.wrapping_byte_offset(bytes as isize);
            continue;
        }};
    }
    /// Takes the exit of a test that `term` has not passed.
    macro_rules! miss {
        ($term:expr, $exits:expr) => {{
            if let Some(variable) = $term.variable() {
                worker.waits.push(variable);
                jump!($exits.unbound)
            }
            jump!($exits.no)
        }};
    }
    macro_rules! follow {
        ($verdict:expr, $exits:expr) => {
            match outside!($verdict) {
                Verdict::Yes => {}
                Verdict::No => jump!($exits.no),
                Verdict::Unbound => jump!($exits.unbound),
            }
        };
    }
    /// Both operands, resolved unless they were small integers anyway.
    macro_rules! operands {
        ($a:expr, $b:expr) => {{
            let (a, b) = (registers.get($a), registers.get($b));
            if a.both_ints(b.word()) {
                (a, b)
            } else {
                cold_path();
                (registers.resolved($a), registers.resolved($b))
            }
        }};
    }
    macro_rules! arithmetic {
        ($step:expr, $function:expr) => {{
            let step: &Arithmetic = $step;
            let (a, b) = operands!(step.a, step.b);
            match small_arithmetic($function, a.word(), b.word()) {
                Some(integer) => registers.set(step.to, TermWord::new(integer)),
                None => {
                    cold_path();
                    follow!(slow::arithmetic(worker, step, a, b, |result| registers.set(step.to, result)), step.exits);
                }
            }
        }};
    }
    macro_rules! unify {
        ($a:expr, $b:expr, $site:expr, $caller:expr, $inputs:expr) => {{
            let (a, b): (TermWord, TermWord) = ($a, $b);
            // A variable of this worker's nursery that nobody waits for needs no barrier, wake-up or message.
            let address = a.untagged(Tag::Ref);
            if a.is(Tag::Ref)
                && worker.heap.in_nursery(address)
                && cell::load(address) == Word::UNBOUND
                && !b.is(Tag::Ref)
            {
                cell::publish(address, b.word());
            } else {
                cold_path();
                let (site, caller): (Site, Option<Slot>) = ($site, $caller);
                let origin = Origin { site, caller: caller.map_or(site.into(), |slot| Caller(registers.get(slot))) };
                if !outside!(worker.unify_in_body::<OBSERVED>(a, b, origin)) {
                    let Some::<&[Slot; MAX_INPUTS]>(inputs) = $inputs else { leave!() };
                    if !outside!(worker.mismatch_in_function(a, b, &inputs.map(|slot| registers.get(slot)), site)) {
                        leave!();
                    }
                }
            }
        }};
    }
    macro_rules! allocate {
        ($words:expr) => {{
            let address = top;
            top += ($words) * WORD;
            address
        }};
    }
    macro_rules! variable {
        () => {{
            let address = allocate!(1);
            cell::store(address, Word::UNBOUND);
            TermWord::pointer(Tag::Ref, address)
        }};
    }
    macro_rules! goal {
        ($header:expr, $args:expr, $context:expr) => {{
            let address = allocate!(Goal::HEADER_WORDS + $args.len());
            each($args.len(), |index| {
                let Operand { slot, fresh } = $args[index];
                if fresh {
                    registers.set(slot, variable!());
                }
                cell::store(address + (Goal::HEADER_WORDS + index) * WORD, registers.get(slot).word());
            });
            Goal::complete(address, $header, $context)
        }};
    }

    (running, pc) = (first, entry(first));
    loop {
        if OBSERVED && worker.observer.path.is_some() {
            let arity =
                if let Op::Primitive { procedure, .. } = *pc { worker.code().procedure(procedure).arity } else { 0 };
            follow_path(worker, top, |path, progress| path.step(&*pc, |slot| registers.get(slot), arity, progress));
        }
        match *pc {
            Op::IfList { term, first, exits } => {
                let term = registers.resolved(term);
                if !term.is(Tag::List) {
                    cold_path();
                    miss!(term, exits);
                }
                registers.set(first, cell::term_at(term.untagged(Tag::List)));
                registers.set(first.plus(1), cell::term_at(term.untagged(Tag::List) + WORD));
            }
            Op::IfConstant { term, constant, exits } => {
                let term = registers.resolved(term);
                if term.word() != constant {
                    miss!(term, exits);
                }
            }
            Op::IfStruct { term, functor, first, exits } => {
                let term = registers.resolved(term);
                let address = term.untagged(Tag::Struct);
                if !(term.is(Tag::Struct) && cell::load(address) == functor) {
                    miss!(term, exits);
                }
                each(functor.arity(), |index| {
                    registers.set(first.plus(index), cell::term_at(address + (1 + index) * WORD))
                });
            }
            Op::Switch { term, ref table, exits } => {
                let term = registers.resolved(term);
                let key = match term.tag() {
                    Tag::Struct => cell::load(term.untagged(Tag::Struct)),
                    Tag::List => LIST_KEY,
                    _ => term.word(),
                };
                let Some(&case) = table.get(&key) else { miss!(term, exits) };
                jump!(case);
            }
            Op::IfKind { term, kind, exits } => {
                let term = registers.resolved(term);
                if !slow::kind_of(term).is_some_and(|found| kind.includes(found)) {
                    miss!(term, exits);
                }
            }
            Op::IfCompare { relation, operands, ref feedback, a, b, otherwise, exits } => {
                let (a, b) = operands!(a, b);
                let mut ordering = (a.word().0 as i64).cmp(&(b.word().0 as i64));
                if !a.both_ints(b.word()) {
                    cold_path();
                    if a.is(Tag::Ref) && b.is(Tag::Int) {
                        miss!(a, exits);
                    }
                    let mut found = ordering;
                    follow!(slow::compare(worker, a, b, operands, feedback, &mut found), exits);
                    ordering = found;
                }
                if !relation.holds(ordering) {
                    jump!(otherwise);
                }
            }
            Op::IfSame { a, b, exits } => {
                follow!(slow::same(worker, registers.get(a), registers.get(b), TermWord::NIL), exits)
            }
            Op::IfDiffer { a, b, own, exits } => {
                follow!(slow::same(worker, registers.get(a), registers.get(b), registers.get(own)).negated(), exits);
            }
            Op::IfOrder { relation, a, b, exits } => {
                follow!(slow::order(worker, relation, registers.get(a), registers.get(b)), exits)
            }
            Op::IfWaiting { no } => {
                worker.needed_waits = worker.waits.len();
                if worker.waits.is_empty() {
                    jump!(no);
                }
            }
            Op::Goto { to } => jump!(to),
            Op::Forget { to } => {
                worker.waits.clear();
                jump!(to);
            }

            Op::Add(ref step) => arithmetic!(step, Function::Add),
            Op::Subtract(ref step) => arithmetic!(step, Function::Subtract),
            Op::Multiply(ref step) => arithmetic!(step, Function::Multiply),
            Op::Modulo(ref step) => arithmetic!(step, Function::Modulo),
            Op::Remainder(ref step) => arithmetic!(step, Function::Remainder),
            Op::Apply(ref step) => arithmetic!(step, step.function),
            Op::Function { ref application, exits } => {
                let input =
                    |index: usize| application.inputs.get(index).map_or(TermWord::NIL, |&slot| registers.get(slot));
                let inputs = &mut std::array::from_fn(input);
                follow!(
                    slow::apply(worker, application, inputs, |result| registers.set(application.to, result)),
                    exits
                );
            }

            Op::Move { ref moves } => registers.shuffle(moves, moves.len()),
            Op::Variable { to } => registers.set(to, variable!()),
            Op::Cons { to, head, tail } => {
                let address = allocate!(2);
                registers.store(address, head);
                registers.store(address + WORD, tail);
                registers.set(to, TermWord::pointer(Tag::List, address));
            }
            Op::Struct { to, functor, ref args } => {
                let address = allocate!(1 + args.len());
                cell::store(address, functor);
                each(args.len(), |index| registers.store(address + (1 + index) * WORD, args[index]));
                registers.set(to, TermWord::pointer(Tag::Struct, address));
            }
            Op::Unify { a, b, ref site, ref caller, ref inputs } => {
                unify!(registers.get(a), registers.get(b), *site, *caller, inputs.as_deref())
            }
            Op::Send { stream, head, tail, ref site, ref caller } => {
                let (stream, address) = (registers.get(stream), allocate!(2));
                cell::fill(address, 2, [registers.get(head).word(), Word::UNBOUND]);
                registers.set(tail, TermWord::pointer(Tag::Ref, address + WORD));
                unify!(stream, TermWord::pointer(Tag::List, address), *site, *caller, None);
            }
            // On a stack, a goal has the context of its strand.
            Op::Spawn { header, ref args } => worker.stack.push(goal!(header, args, Context::new(0, 0))),
            Op::Defer { header, ref args, to } => {
                let goal = goal!(header, args, worker.context());
                outside!(worker.defer(goal));
                jump!(to);
            }

            Op::Call { count, procedure, ref moves } => {
                registers.shuffle(moves, count.into());
                reduced!();
                if top > limit {
                    cold_path();
                    let goal =
                        outside!(put_off(worker, procedure, registers.args(worker.code().procedure(procedure).arity)));
                    leave!(worker.stack.push(goal));
                }
                (running, pc) = (procedure, entry(procedure));
                continue;
            }
            Op::Proceed => {
                reduced!();
                next_goal!();
            }
            Op::Suspend { needed, procedure, arity } => {
                if needed {
                    worker.waits.truncate(worker.needed_waits);
                }
                if OBSERVED {
                    worker.observer.note_suspension(procedure, registers.args(arity as usize), &worker.waits);
                    let goal = outside!(put_off(worker, procedure, registers.args(arity as usize)));
                    outside!(worker.suspend_goal(goal));
                } else {
                    outside!(worker.suspend(procedure, registers.args(arity as usize)));
                }
                next_goal!();
            }
            Op::NoMatch { procedure } => {
                leave!(worker.no_match(procedure, registers.args(worker.code().procedure(procedure).arity)))
            }
            Op::Raise { site } => leave!(worker.raise_fault(site)),
            Op::Primitive { procedure, run } => {
                let args = registers.args(worker.code().procedure(procedure).arity);
                outside!(crate::primitive::invoke(worker, procedure, run, args));
                reduced!();
                next_goal!();
            }

            Op::Enter if OBSERVED => {
                let args = registers.args(worker.code().procedure(running).arity);
                if !outside!(worker.may_enter(running, args)) {
                    leave!();
                }
            }
            Op::Commit { procedure, site } if OBSERVED => {
                worker.observer.trace_commit(procedure, site, registers.args(worker.code().procedure(procedure).arity));
            }
            Op::Name { term, name } if OBSERVED => worker.observer.trace_name(registers.get(term), name),
            Op::Enter | Op::Commit { .. } | Op::Name { .. } => {}
        }
        pc = pc.wrapping_add(1);
    }
}

/// A loop for a few rounds. Unrolled like this, each round has its own branch, which predicts far better.
#[inline(always)]
fn each(count: usize, mut body: impl FnMut(usize)) {
    const UNROLLED: usize = 8;
    for index in 0..UNROLLED {
        if index >= count {
            return;
        }
        body(index);
    }
    cold_path();
    for index in UNROLLED..count {
        body(index);
    }
}

#[inline(always)]
fn small_arithmetic(function: Function, a: Word, b: Word) -> Option<Word> {
    if !a.both_ints(b) {
        return None;
    }
    // Small integers are scaled by their tag, so the machine's overflow is exactly theirs.
    let scaled = |b: i64| function.on_machine_integers(a.0 as i64, b).map(|result| Word(result as u64));
    match function {
        Function::Add | Function::Subtract => scaled(b.0 as i64),
        Function::Multiply => scaled(b.as_int()),
        _ => Word::int(function.on_machine_integers(a.as_int(), b.as_int())?),
    }
}
