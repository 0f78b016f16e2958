//! The register code of one variant, to a function of Cranelift.
//!
//! Jumps never form a cycle, so each instruction is translated once, after all that lead to it, and with what is known
//! on all those paths (`state`). The instructions themselves are in `guard`, `arithmetic`, `guess`, `function`, `body`,
//! `wait` and `goals`.

mod arithmetic;
mod body;
mod bounds;
mod divide;
mod float;
mod flow;
mod function;
mod goals;
mod guard;
mod guess;
mod join;
mod port;
mod rounds;
mod state;
mod unboxed;
mod wait;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Block, FuncRef, InstBuilder, Value};
use cranelift_frontend::Variable;
use daigo_term::word::WORD;
use flow::Flow;
use goals::Goal;
use guess::Stretch;
use join::Target;
use rounds::Loop;
use rustc_hash::FxHashMap;
use state::{Content, Filling, Hole, Known, State};

use super::convention::RESULTS;
use super::emit::{Emitter, field};
use super::linker::Linker;
use super::services::{self, Service};
use super::variant::{Guess, Key};
use crate::compile::Code;
use crate::compile::op::{Jump, Op, Slot, arithmetic_ops};
use crate::heap::ProcedureId;

/// What a translation is given.
pub struct Unit<'u> {
    pub code: &'u Code,
    pub linker: &'u mut Linker,
    pub key: Key,
    pub is_warm: &'u dyn Fn(ProcedureId) -> bool,
    pub is_observed: bool,
}

struct Translator<'t, 'f> {
    emit: &'t mut Emitter<'f>,
    unit: Unit<'t>,
    saver: FuncRef,
    binder: FuncRef,
    rounds: Loop,
    /// Whether the variant assumes nothing, and whether it starts by guessing floats.
    is_general: bool,
    is_guessing: bool,
    /// Whether it has done so.
    has_guessed: bool,
    stretch: Option<Stretch>,
    /// What `Translator::float_inputs` has found, by procedure and depth.
    float_inputs: FxHashMap<(ProcedureId, usize), u64>,
    holes: Vec<Filling>,
    /// How many variables have been known to be free.
    frees: u32,
    /// How many waits there are, and how many of them `IfWaiting` has found needed.
    waits: Variable,
    needed: Variable,
    /// Whether any path has more than one wait.
    has_several_waits: bool,
    reduction: Reduction<'t>,
    state: State,
}

/// The procedure that is being translated: the function's own, or one that is inlined in it.
#[derive(Default)]
struct Reduction<'t> {
    procedure: ProcedureId,
    ops: &'t [Op],
    flow: Flow,
    is_inlined: bool,
    /// The index of the instruction in hand.
    at: usize,
    registers: FxHashMap<Slot, Variable>,
    float_registers: FxHashMap<Slot, Variable>,
    /// The arguments that it started with.
    args: Vec<Content>,
    /// The instructions that have been jumped to, in the copy that guesses floats and in the one that does not.
    targets: FxHashMap<(usize, bool), Target>,
    results: Vec<Hole>,
    /// The goals that the body has spawned so far.
    pending: Vec<Goal>,
    /// Where it goes once it is over, with every result filled.
    exit: Label,
    /// Where it goes to be done again in a more general way.
    restart: Label,
    suspension: Label,
}

/// A block that is made only if something jumps to it.
#[derive(Default)]
struct Label(Option<Block>);

impl Label {
    fn jump(&mut self, emit: &mut Emitter<'_>, args: &[Value]) {
        let block = *self.0.get_or_insert_with(|| {
            let block = emit.create_block();
            for &arg in args {
                let kind = emit.func.dfg.value_type(arg);
                emit.append_block_param(block, kind);
            }
            block
        });
        emit.jump(block, args);
    }

    /// Goes on in the block, if anything has jumped to it, and returns its parameters.
    fn enter(&mut self, emit: &mut Emitter<'_>, is_cold: bool) -> Option<Vec<Value>> {
        let block = self.0.take()?;
        emit.enter(block);
        if is_cold {
            emit.set_cold_block(block);
        }
        Some(emit.block_params(block).to_vec())
    }
}

pub fn function<'t>(emit: &'t mut Emitter<'_>, unit: Unit<'t>) {
    let key = unit.key;
    let (inputs, head) = (emit.begin_variant(key.shape), emit.create_block());
    let has_floats = || unit.code.procedure(key.procedure).ops.iter().any(|op| op.float_operands().next().is_some());
    let is_general = key.guess == Guess::Nothing || (key.guess == Guess::Floats && !has_floats());
    let [saver, binder] = unit.linker.savers(emit.func);
    let mut translator = Translator {
        saver,
        binder,
        rounds: Loop::new(head),
        is_general,
        is_guessing: !is_general && key.guess != Guess::Integers,
        has_guessed: false,
        stretch: None,
        float_inputs: FxHashMap::default(),
        frees: 0,
        holes: Vec::new(),
        waits: emit.declare_var(I64),
        needed: emit.declare_var(I64),
        has_several_waits: false,
        reduction: Reduction::new(unit.code, key.procedure, false),
        state: State::default(),
        emit,
        unit,
    };
    translator.function(head, &inputs);
}

impl<'t> Reduction<'t> {
    fn new(code: &'t Code, procedure: ProcedureId, is_inlined: bool) -> Reduction<'t> {
        let ops = &*code.procedure(procedure).ops;
        Reduction { procedure, ops, flow: Flow::of(code, ops), is_inlined, ..Reduction::default() }
    }
}

impl<'t> Translator<'t, '_> {
    fn function(&mut self, head: Block, inputs: &[Value]) {
        let shape = self.unit.key.shape;
        let holes: Vec<_> = (0..shape.arity).map(|index| shape.is_result(index).then(|| self.new_hole())).collect();
        shape
            .outputs()
            .filter(|&index| shape.is_float(index))
            .filter_map(|index| holes[index])
            .for_each(|hole| self.allow_float(hole));
        self.emit.jump(head, inputs);
        let args = self.begin_round(head, |index| holes[index].map(Content::Hole));
        self.reduce(&args);
        self.close_loop(&args);
        if let Some(params) = self.reduction.suspension.enter(self.emit, true) {
            self.suspend_goal(&params);
        }
        if let Some(inputs) = self.reduction.restart.enter(self.emit, true) {
            let guess = match self.unit.key.guess {
                Guess::First if self.has_guessed => Guess::Integers,
                Guess::First => Guess::Floats,
                _ => Guess::Nothing,
            };
            let inputs: Vec<_> = inputs.into_iter().map(|input| self.emit.boxed(input)).collect();
            self.tail_call(Key { guess, shape: shape.boxed(), ..self.unit.key }, &inputs);
        }
        if self.reduction.exit.enter(self.emit, false).is_some() {
            let fillings = self.reduction.results.iter().map(|hole| self.holes[hole.0]);
            let variables = fillings.flat_map(|filling| [Some(filling.word), filling.float]).flatten();
            let terms: Vec<_> = variables.map(|variable| self.emit.use_var(variable)).collect();
            let values = self.emit.with_heap(RESULTS, &terms);
            self.emit.ins().return_(&values);
        }
    }

    /// Translates all of the reduction in hand. The holes among its arguments are its results.
    fn reduce(&mut self, args: &[Content]) {
        self.reduction.registers.clear();
        self.reduction.args = args.to_vec();
        for (&arg, index) in args.iter().zip(0..) {
            self.put(Slot(index), arg);
        }
        self.reduction.results = args.iter().filter_map(|arg| arg.hole()).collect();
        self.state.overwritten.clear();
        self.goto_index(0);
        let order = self.reduction.flow.order.clone();
        for (start, is_guessing) in [true, false].into_iter().flat_map(|copy| order.iter().map(move |&at| (at, copy))) {
            if !self.arrive_at(start, is_guessing) {
                continue;
            }
            while self.op(&self.reduction.ops[self.reduction.at]) {
                self.reduction.at += 1;
                let at = self.reduction.at;
                if self.may_meet_others(at) || self.is_beyond_inlining(at) {
                    self.end_stretch();
                    self.goto_index(at);
                    break;
                }
            }
        }
    }

    /// Translates one instruction. Returns false if nothing falls through it.
    fn op(&mut self, op: &'t Op) -> bool {
        if self.try_floats(op) {
            return true;
        }
        match *op {
            Op::IfList { term, exits, .. }
            | Op::IfStruct { term, exits, .. }
            | Op::IfConstant { term, exits, .. }
            | Op::Switch { term, exits, .. }
                if let Known::Float { .. } = self.known(term) =>
            {
                self.goto(exits.no);
                return false;
            }
            Op::IfList { term, first, exits } => self.if_list(term, first, exits),
            Op::IfConstant { term, constant, exits } => self.if_constant(term, constant, exits),
            Op::IfStruct { term, functor, first, exits } => self.if_struct(term, functor, first, exits),
            Op::Switch { term, ref table, exits } => self.switch(term, table, exits),
            Op::IfKind { kind, term, exits } => return self.if_kind(kind, term, exits),
            Op::IfSame { a, b, exits } => self.if_same(a, b, None, exits),
            Op::IfDiffer { a, b, own, exits } => self.if_same(a, b, Some(own), exits),
            Op::IfCompare { relation, operands, a, b, otherwise, exits, .. } => {
                self.if_compare(relation, [a, b], operands, otherwise, exits)
            }
            Op::IfOrder { relation, a, b, exits } => self.if_order(relation, a, b, exits),
            Op::IfWaiting { no } => self.if_waiting(no),
            Op::Goto { to } => self.goto(to),
            Op::Forget { to } => self.forget(to),

            arithmetic_ops!(ref step) => return self.arithmetic(step),
            Op::Function { ref application, exits } => self.apply(application, exits),

            Op::Move { ref moves } => self.shuffle(moves),
            Op::Variable { to } => self.variable(to),
            Op::Cons { to, head, tail } => self.make(to, None, &[head, tail]),
            Op::Struct { to, functor, ref args } => self.make(to, Some(functor), args),
            Op::Unify { a, b, site, caller, ref inputs } => {
                let blame = self.blame(site, caller, inputs.as_deref());
                self.unify_slots(a, b, blame);
            }
            Op::Send { stream, head, tail, site, caller } => {
                let blame = self.blame(site, caller, None);
                self.send(stream, head, tail, blame);
            }
            Op::Spawn { header, ref args } => self.spawn(header.name(), args),
            Op::Defer { header, ref args, to } => self.defer(header.name(), args, to),

            Op::Call { count, procedure, ref moves } => {
                self.shuffle(&moves[..count.into()]);
                self.run_body(procedure);
            }
            Op::Proceed => {
                self.count_reduction(0);
                self.exit();
            }
            Op::Suspend { needed, .. } => self.suspend(needed),
            Op::NoMatch { procedure } => {
                let args: Vec<_> = self.arguments().map(|slot| self.read(slot).value).collect();
                self.fail(services::no_match, procedure as usize, &args);
            }
            Op::Raise { site } => self.fail(services::raise, site.0 as usize, &[]),
            Op::Primitive { .. } | Op::Enter | Op::Commit { .. } | Op::Name { .. } => {
                unreachable!("primitives and traced code stay bytecode")
            }
        }
        op.falls_through()
    }

    fn arguments(&self) -> impl Iterator<Item = Slot> + use<> {
        (0..self.unit.code.procedure(self.reduction.procedure).arity as i32).map(Slot)
    }

    fn is_argument(&self, slot: Slot) -> bool {
        self.arguments().any(|argument| argument == slot)
    }

    fn target(&self, jump: Jump) -> &'t Op {
        &self.reduction.ops[jump.target(self.reduction.at)]
    }

    /// Of a callee, only the clauses without goals are inlined.
    fn is_beyond_inlining(&self, index: usize) -> bool {
        self.reduction.is_inlined && self.state.is_restartable && !self.reduction.flow.leads_to_leaf[index]
    }

    /// Gives up a reduction that has had no effect so far.
    fn restart(&mut self) {
        let mut inputs = Vec::new();
        if !self.reduction.is_inlined {
            for index in self.unit.key.shape.inputs() {
                let slot = Slot(index as i32);
                inputs.push(self.reduction.args[index].float().map(|float| float.value).unwrap_or_else(|| {
                    let given = self.state.overwritten.get(&slot).copied().unwrap_or_else(|| self.value_in(slot));
                    self.emit.boxed(given)
                }));
            }
        }
        self.reduction.restart.jump(self.emit, &inputs);
    }

    /// Ends the reduction and all that it has started.
    fn exit(&mut self) {
        self.make_results();
        self.reduction.exit.jump(self.emit, &[]);
    }

    fn make_results(&mut self) {
        for hole in self.reduction.results.clone() {
            self.make_real(hole);
        }
    }

    fn fail(&mut self, service: Service, datum: usize, args: &[Value]) {
        self.call_out(service, datum, args);
        self.exit();
    }

    /// Counts a reduction against the limit, and sets `reserved` words aside.
    fn count_reduction(&mut self, reserved: usize) {
        self.emit.add_to(self.emit.limit, -(((1 + reserved) * WORD) as isize));
        if self.unit.is_observed {
            let (counts, offset) = (self.emit.get(field!(reductions)), self.reduction.procedure as usize * WORD);
            let count = self.emit.load(counts, offset as i32);
            let count = self.emit.ins().iadd_imm_s(count, 1);
            self.emit.store(counts, offset as i32, count);
        }
    }

    fn call_out(&mut self, service: Service, datum: usize, args: &[Value]) {
        let datum = self.emit.number(datum);
        self.emit.call_out(service, datum, args, self.state.is_cold.then_some(self.saver));
    }

    /// Emits the code for a condition that is not zero, which must end in a jump, and goes on with the other case.
    fn when(&mut self, condition: Value, odds: Odds, taken: impl FnOnce(&mut Self)) {
        self.fork(condition, true, odds, taken);
    }

    /// Like `when`, for a condition that is zero.
    fn unless(&mut self, condition: Value, odds: Odds, taken: impl FnOnce(&mut Self)) {
        self.fork(condition, false, odds, taken);
    }

    /// Jumps to `label` in the rare case that the condition is not zero.
    fn leave_when(&mut self, condition: Value, label: &mut Label) {
        self.when(condition, Odds::Rare, |this| label.jump(this.emit, &[]));
    }

    fn leave_unless(&mut self, condition: Value, label: &mut Label) {
        self.unless(condition, Odds::Rare, |this| label.jump(this.emit, &[]));
    }

    fn leave_if(&mut self, a: Value, condition: IntCC, b: Value, label: &mut Label) {
        let holds = self.emit.ins().icmp(condition, a, b);
        self.leave_when(holds, label);
    }

    fn fork(&mut self, condition: Value, sense: bool, odds: Odds, taken: impl FnOnce(&mut Self)) {
        let (aside, next) = (self.emit.create_block(), self.emit.create_block());
        let (yes, no) = if sense { (aside, next) } else { (next, aside) };
        self.emit.ins().brif(condition, yes, &[], no, &[]);
        let before = self.state.clone();
        self.state.is_cold |= odds == Odds::Rare;
        self.enter(aside);
        taken(self);
        self.state = before;
        self.enter(next);
    }

    /// Emits the rare code for a label, if anything has jumped to it. That starts from `state`, and must end in a jump.
    fn aside(&mut self, mut label: Label, state: State, taken: impl FnOnce(&mut Self)) {
        if label.0.is_none() {
            return;
        }
        let (next, before) = (self.emit.create_block(), std::mem::replace(&mut self.state, state));
        self.emit.jump(next, &[]);
        label.enter(self.emit, true);
        self.state.is_cold = true;
        taken(self);
        self.state = before;
        self.enter(next);
    }

    fn enter(&mut self, block: Block) {
        self.emit.enter(block);
        if self.state.is_cold {
            self.emit.set_cold_block(block);
        }
    }

    /// Goes on in a block that others have jumped to, if any has.
    fn rejoin(&mut self, shared: &mut Label, values: &[Value]) -> Vec<Value> {
        if shared.0.is_none() {
            return values.to_vec();
        }
        shared.jump(self.emit, values);
        shared.enter(self.emit, self.state.is_cold).expect("it has just been jumped to")
    }
}

/// Rare code is laid out of the way, and leaves the registers to the rest.
#[derive(Clone, Copy, PartialEq)]
enum Odds {
    Even,
    Rare,
}
