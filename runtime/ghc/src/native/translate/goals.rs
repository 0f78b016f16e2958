//! The goals of a body: as calls, inlined, or as records if the function must unwind.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{InstBuilder, SigRef, Value};
use daigo_term::word::WORD;

use super::flow::Flow;
use super::state::{Content, Hole, State, Term};
use super::{Label, Odds, Reduction, Translator};
use crate::bytecode::Verdict;
use crate::compile::Source;
use crate::compile::op::{Jump, Op, Operand, Slot};
use crate::heap::{self, ProcedureId};
use crate::native::convention::{self, ARGUMENTS, RESULTS};
use crate::native::emit::field;
use crate::native::linker::Callee;
use crate::native::machine::UNWINDING;
use crate::native::services::Service;
use crate::native::variant::{Guess, Key, Shape, Variant, choose_results, is_compilable, possible_results};
use crate::native::{FREE_UNWINDING, services};
use crate::primitive::{Definition, Role};

/// The most instructions of a callee that are inlined.
const MAX_INLINED: usize = 10;

pub struct Goal {
    pub procedure: ProcedureId,
    pub args: Vec<Content>,
}

impl<'t> Translator<'t, '_> {
    fn goal(&mut self, procedure: ProcedureId, operands: &[Operand]) -> Goal {
        let mut args = Vec::new();
        for &Operand { slot, fresh } in operands {
            if fresh {
                let hole = self.new_hole();
                self.put(slot, Content::Hole(hole));
            }
            args.push(self.content(slot));
        }
        Goal { procedure, args }
    }

    /// The most that a goal's record takes, with its new variables and boxes.
    fn words(&self, goal: &Goal) -> usize {
        let words = |arg: &Content| match *arg {
            Content::Term(_) => 1,
            Content::Hole(hole) if !self.allows_float(hole) => 2,
            Content::Hole(_) | Content::Float(_) => 3,
        };
        heap::Goal::HEADER_WORDS + goal.args.iter().map(words).sum::<usize>()
    }

    pub(super) fn spawn(&mut self, procedure: ProcedureId, operands: &[Operand]) {
        let goal = self.goal(procedure, operands);
        self.reduction.pending.push(goal);
    }

    pub(super) fn defer(&mut self, procedure: ProcedureId, operands: &[Operand], to: Jump) {
        let (goal, context) = (self.goal(procedure, operands), self.emit.get(field!(context)));
        let (record, count) = (self.record(&goal, context), self.emit.use_var(self.waits));
        self.emit.call_out(services::defer, count, &[record], Some(self.saver));
        (self.state.is_restartable, self.state.free) = (false, 0);
        self.forget(to);
    }

    fn record(&mut self, goal: &Goal, context: Value) -> Value {
        let args: Vec<_> = goal.args.iter().map(|&arg| self.term(arg).value).collect();
        self.emit.goal(goal.procedure, context, &args)
    }

    /// Ends a reduction with all its goals. The first is of this procedure, and has its arguments in the registers.
    pub(super) fn run_body(&mut self, procedure: ProcedureId) {
        let args =
            (0..self.unit.code.procedure(procedure).arity).map(|index| self.content(Slot(index as i32))).collect();
        let mut goals = std::mem::take(&mut self.reduction.pending);
        goals.push(Goal { procedure, args });
        goals.reverse();
        self.state.is_restartable = false;
        self.expect_floats(&goals);

        // While a goal runs, room is set aside for the records of those after it, and for the results.
        let words =
            |rest: &[Goal]| rest.iter().map(|goal| self.words(goal)).sum::<usize>() + self.reduction.results.len();
        let reserved: Vec<_> =
            (1..=goals.len()).map(|from| words(&goals[from..]).saturating_sub(FREE_UNWINDING)).collect();
        let mut unwindings = Vec::new();
        self.count_reduction(reserved[0]);
        let terms = goals.iter_mut().flat_map(|goal| &mut goal.args).filter_map(Content::term_mut);
        self.emit.settle_heap(terms.map(|term| &mut term.value));
        for (index, goal) in goals.iter().enumerate() {
            if let Some(before) = index.checked_sub(1) {
                self.release(reserved[before] - reserved[index]);
            }
            let [top, limit] = self.emit.heap();
            let (is_due, mut unwinding) =
                (self.emit.ins().icmp(IntCC::SignedGreaterThan, top, limit), Label::default());
            self.when(is_due, Odds::Rare, |this| {
                this.release(reserved[index]);
                if index == 0 {
                    let all = this.emit.number(goals.len());
                    this.emit.set(field!(above), all);
                }
                unwinding.jump(this.emit, &[]);
            });
            unwindings.push((unwinding, self.state.clone()));
            if index + 1 < goals.len() { self.run_goal(goal) } else { self.run_last_goal(goal, index == 0) }
        }
        self.unwind(&goals, unwindings);
    }

    fn release(&mut self, words: usize) {
        self.emit.add_to(self.emit.limit, (words * WORD) as isize);
    }

    /// One chain of blocks makes all the records, and is entered at the first goal that has not started.
    fn unwind(&mut self, goals: &[Goal], unwindings: Vec<(Label, State)>) {
        for (index, (goal, (mut block, state))) in goals.iter().zip(unwindings).enumerate() {
            if index > 0 {
                block.jump(self.emit, &[]);
            }
            block.enter(self.emit, true);
            self.state = state;
            let earlier = self.emit.get(field!(unwound));
            let record = self.record(goal, earlier);
            self.emit.set(field!(unwound), record);
        }
        let (variable, [_, limit]) = (self.emit.limit, self.emit.heap());
        let limit = self.emit.ins().bor_imm_s(limit, UNWINDING as i64);
        self.emit.def_var(variable, limit);
        self.exit();
    }

    /// Chooses the variant for a goal. Makes those of its holes that are not to be results, and boxes the floats that are
    /// only stored.
    fn prepare(&mut self, goal: &Goal, is_wanted: impl Fn(Hole) -> bool) -> (Key, Vec<Content>) {
        let procedure = self.unit.code.procedure(goal.procedure);
        let is_compilable = is_compilable(self.unit.code, procedure);
        let possible = if is_compilable { possible_results(procedure) } else { 0 };
        let is_result = |&index: &usize| {
            let is_single = |hole| goal.args.iter().filter(|arg| arg.hole() == Some(hole)).count() == 1;
            let is_new = |hole| self.state.open.contains(&hole) && is_wanted(hole) && is_single(hole);
            possible >> index & 1 != 0 && goal.args[index].hole().is_some_and(is_new)
        };
        let results = choose_results((0..goal.args.len()).filter(is_result));
        let unboxed = if is_compilable { self.unboxed_inputs(goal) } else { 0 };
        let mut shape = Shape { arity: goal.args.len(), results, floats: unboxed };
        for index in shape.outputs() {
            shape.floats |= u64::from(goal.args[index].hole().is_some_and(|hole| self.allows_float(hole))) << index;
        }
        let arg =
            |(index, &arg)| if (results | unboxed) >> index & 1 != 0 { arg } else { Content::Term(self.term(arg)) };
        let args = goal.args.iter().enumerate().map(arg).collect();
        (Key { procedure: goal.procedure, shape, guess: Guess::First }, args)
    }

    /// Takes the floats out of those inputs that the variant wants unboxed. If one has none, the goal is called with terms
    /// instead, and goes to `done`.
    fn unbox_inputs(&mut self, key @ Key { shape, .. }: Key, args: &[Content], done: &mut Label) -> Vec<Content> {
        let (mut no_float, mut unboxed, mut boxed) = (Label::default(), args.to_vec(), args.to_vec());
        for index in shape.inputs().filter(|&index| shape.is_float(index)) {
            unboxed[index] = Content::Float(self.float_of(args[index], &mut no_float));
        }
        self.aside(no_float, self.state.clone(), |this| {
            shape.inputs().for_each(|index| boxed[index] = Content::Term(this.term(args[index])));
            this.call(Key { shape: shape.boxed(), ..key }, &boxed);
            done.jump(this.emit, &[]);
        });
        unboxed
    }

    fn run_goal(&mut self, goal: &Goal) {
        let ((key, args), mut done) = (self.prepare(goal, |_| true), Label::default());
        self.state.free = 0;
        let args = self.unbox_inputs(key, &args, &mut done);
        if !self.is_worth_inlining(key.procedure, true) || self.inline(key.procedure, &args, &mut done) {
            self.call(key, &args);
            self.rejoin(&mut done, &[]);
        } else {
            done.enter(self.emit, self.state.is_cold);
            self.state.open.retain(|&hole| args.iter().all(|arg| arg.hole() != Some(hole)));
        }
    }

    fn run_last_goal(&mut self, goal: &Goal, is_alone: bool) {
        let results = self.reduction.results.clone();
        let (key, args) = self.prepare(goal, |hole| results.contains(&hole));
        let passed: Vec<_> = key.shape.outputs().filter_map(|index| args[index].hole()).collect();
        for &hole in results.iter().filter(|hole| !passed.contains(hole)) {
            self.make_real(hole);
        }
        let mut exit = std::mem::take(&mut self.reduction.exit);
        let args = self.unbox_inputs(key, &args, &mut exit);
        let needs_call = !self.is_worth_inlining(key.procedure, false) || self.inline(key.procedure, &args, &mut exit);
        self.reduction.exit = exit;
        if !needs_call {
            return;
        }
        if passed == results && key == (Key { guess: Guess::First, ..self.unit.key }) {
            self.repeat(&args, is_alone);
        } else if passed == results && is_compilable(self.unit.code, self.unit.code.procedure(key.procedure)) {
            self.tail_call(key, &Content::values(&args));
        } else {
            self.call(key, &args);
            self.exit();
        }
    }

    /// A small predicate without goals is inlined whole. Of a recursion the base cases are, as they are half its calls.
    fn is_worth_inlining(&self, procedure: ProcedureId, is_recursion_wanted: bool) -> bool {
        let (callee, code) = (self.unit.code.procedure(procedure), self.unit.code);
        let is_leaf = || !callee.ops.iter().any(|op| matches!(op, Op::Call { .. }));
        if !is_compilable(code, callee) || !(is_leaf() || (is_recursion_wanted && procedure == self.unit.key.procedure))
        {
            return false;
        }
        let flow = Flow::of(code, &callee.ops);
        let inlined: Vec<_> = callee.ops.iter().zip(&flow.leads_to_leaf).filter(|it| *it.1).map(|it| it.0).collect();
        let is_large = inlined.len() > MAX_INLINED || inlined.iter().any(|op| matches!(op, Op::Switch { .. }));
        flow.leads_to_leaf[0] && !is_large
    }

    /// The inlined clauses go to `done`. Returns whether there are other cases, and then goes on with those.
    fn inline(&mut self, procedure: ProcedureId, args: &[Content], done: &mut Label) -> bool {
        let callee = Reduction { exit: std::mem::take(done), ..Reduction::new(self.unit.code, procedure, true) };
        let is_leaf = !callee.ops.iter().any(|op| matches!(op, Op::Call { .. }));
        let (caller, state) = (std::mem::replace(&mut self.reduction, callee), self.state.clone());
        self.state = state.for_callee(self.unit.key.guess != Guess::Integers);
        self.reduce(args);
        let mut callee = std::mem::replace(&mut self.reduction, caller);
        (self.state, *done) = (state, callee.exit);
        callee.restart.enter(self.emit, is_leaf || self.state.is_cold).is_some()
    }

    fn callee(&mut self, key: Key) -> Callee {
        let code = self.unit.code;
        if !is_compilable(code, code.procedure(key.procedure)) {
            return Callee::Bytecode;
        }
        let is_warm = !self.state.is_cold
            && key.guess == Guess::First
            && (key.procedure == self.unit.key.procedure || (self.unit.is_warm)(key.procedure));
        self.unit.linker.callee(code, key, is_warm, self.emit.func)
    }

    /// The signature and the address to call.
    fn look_up(&mut self, variant: usize, shape: Shape) -> (SigRef, Value) {
        let variant = self.emit.number(variant);
        self.emit.set(field!(callee), variant);
        let signature = self.emit.import_signature(convention::function(shape));
        (signature, self.emit.load(variant, offset_of!(Variant, code) as i32))
    }

    fn call(&mut self, key: Key, args: &[Content]) {
        let inputs = Content::values(args);
        let values = self.emit.with_heap(ARGUMENTS, &inputs);
        let call = match self.callee(key) {
            Callee::Direct(function) => self.emit.ins().call(function, &values),
            Callee::Through(variant) => {
                let (signature, address) = self.look_up(variant, key.shape);
                self.emit.ins().call_indirect(signature, address, &values)
            }
            Callee::Bytecode => return self.call_bytecode(key.procedure, args),
        };
        let returned = self.emit.inst_results(call).to_vec();
        let results = self.emit.take_heap(RESULTS, &returned);
        let [words, mut floats] = self.emit.words_and_floats(results);
        for (hole, word) in args.iter().filter_map(|arg| arg.hole()).zip(words) {
            self.fill(hole, Content::Term(Term::unknown(word)));
            if let Some(variable) = self.holes[hole.0].float {
                self.emit.def_var(variable, floats.next().expect("the shape has a float for this result"));
            }
        }
    }

    fn call_bytecode(&mut self, procedure: ProcedureId, args: &[Content]) {
        let (mut done, inputs) = (Label::default(), Content::values(args));
        // Only the primitive itself keeps its counts.
        match self.unit.code.procedure(procedure).source {
            Source::Primitive(Definition { role: Some(role), arity, .. }) if !self.unit.is_observed => match role {
                Role::Send => self.try_send(args, &mut done),
                Role::Call => self.run_goal_of(services::closure_goal, arity, &inputs[..arity], &mut done),
            },
            _ => {}
        }
        self.run_goal_of(services::run_bytecode, procedure as usize, &inputs, &mut done);
        self.rejoin(&mut done, &[]);
        self.state.free = 0;
    }

    /// Calls a service. If that gives a goal, runs it and goes to `done`.
    fn run_goal_of(&mut self, service: Service, datum: usize, args: &[Value], done: &mut Label) {
        let datum = self.emit.number(datum);
        self.emit.call_out(service, datum, args, None);
        let has_goal = self.emit.verdict_is(Verdict::Yes);
        self.when(has_goal, Odds::Even, |this| {
            let [goal, entry] = [0, WORD].map(|offset| this.emit.get(field!(args) + offset));
            this.emit.call_entry(entry, goal);
            done.jump(this.emit, &[]);
        });
    }

    pub(super) fn tail_call(&mut self, key: Key, inputs: &[Value]) {
        let values = self.emit.with_heap(ARGUMENTS, inputs);
        match self.callee(key) {
            Callee::Direct(function) => self.emit.ins().return_call(function, &values),
            Callee::Through(variant) => {
                let (signature, address) = self.look_up(variant, key.shape);
                self.emit.ins().return_call_indirect(signature, address, &values)
            }
            Callee::Bytecode => unreachable!("bytecode is called and returns"),
        };
    }
}
