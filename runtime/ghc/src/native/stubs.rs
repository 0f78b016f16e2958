//! The small functions that join native code to the rest.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Block, FuncRef, InstBuilder, Value};
use daigo_term::word::{Tag, WORD, Word};

use super::convention::{ARGUMENTS, RESULTS};
use super::emit::{Emitter, field};
use super::services;
use super::variant::Shape;
use crate::bytecode::Verdict;
use crate::heap::Goal;

/// What the driver calls, with its machine and a goal that has an entry. It goes on with the goals of the queue, for as
/// long as they have entries too and the worker need not poll.
pub fn dispatcher(emitter: &mut Emitter<'_>, entries: usize) {
    let [machine, first] = emitter.begin()[..] else { unreachable!("the dispatcher has two parameters") };
    // The caller expects the register back, and Cranelift does not save one that is pinned.
    let callers = emitter.machine();
    emitter.ins().set_pinned_reg(machine);
    emitter.load_heap();
    let entries = emitter.number(entries);
    let entry_of = |emitter: &mut Emitter<'_>, goal| {
        let header = emitter.cell(goal, Tag::Struct, 0);
        let procedure = emitter.ins().ushr_imm_s(header, 32);
        emitter.element(entries, procedure)
    };
    let (run, leave) = (emitter.create_block(), emitter.create_block());
    let entry = entry_of(emitter, first);
    emitter.jump(run, &[first, entry]);

    emitter.switch_to_block(run);
    let [goal, entry] = [(); 2].map(|()| emitter.append_block_param(run, I64));
    emitter.call_entry(entry, goal);
    let heap = emitter.heap();
    let has_time = emitter.ins().icmp(IntCC::SignedLessThanOrEqual, heap[0], heap[1]);
    go_on_if(emitter, has_time, leave);

    let [goals, taken, length] = [field!(queue.goals), field!(queue.taken), field!(queue.length)]
        .map(|field| emitter.load(machine, field as i32));
    let length = emitter.load(length, 0);
    let has_goal = emitter.ins().icmp(IntCC::UnsignedLessThan, taken, length);
    go_on_if(emitter, has_goal, leave);
    let goal = emitter.element(goals, taken);
    let (context, expected) = (emitter.cell(goal, Tag::Struct, 1), emitter.load(machine, field!(claimed) as i32));
    let is_alike = emitter.ins().icmp(IntCC::Equal, context, expected);
    go_on_if(emitter, is_alike, leave);
    let entry = entry_of(emitter, goal);
    go_on_if(emitter, entry, leave);
    let taken = emitter.ins().iadd_imm_s(taken, 1);
    emitter.store(machine, field!(queue.taken) as i32, taken);
    emitter.jump(run, &[goal, entry]);

    emitter.enter(leave);
    emitter.set_all(field!(top), &heap);
    emitter.ins().set_pinned_reg(callers);
    emitter.ins().return_(&[]);
}

/// Starts a goal from its record.
pub fn entry(emitter: &mut Emitter<'_>, function: FuncRef, arity: usize) {
    let params = emitter.begin();
    let goal = emitter.take_heap(ARGUMENTS, &params)[0];
    let inputs: Vec<_> = (0..arity).map(|index| emitter.cell(goal, Tag::Struct, Goal::HEADER_WORDS + index)).collect();
    let args = emitter.with_heap(ARGUMENTS, &inputs);
    emitter.ins().return_call(function, &args);
}

/// Calls the machine's `service`, and saves every register around it.
pub fn saver(emitter: &mut Emitter<'_>) {
    emitter.begin();
    let service = emitter.get(field!(service));
    emitter.call_service(service);
    emitter.ins().return_(&[]);
}

/// Stands in for the saver around `services::unify`. It binds a free variable of the worker's nursery itself, also to
/// another variable or through references, as difference lists keep doing.
pub fn binder(emitter: &mut Emitter<'_>, saver: FuncRef) {
    emitter.begin();
    let [a, b] = [0, 1].map(|index| {
        let word = emitter.get(field!(args) + index * WORD);
        resolve(emitter, word)
    });
    // As in `Worker::bind_either`, of two variables the higher is bound.
    let [rank_a, rank_b] = [a, b].map(|word| {
        let (is_value, zero) = (emitter.lacks(word, Tag::Ref), emitter.number(0));
        emitter.ins().select(is_value, zero, word)
    });
    let is_reversed = emitter.ins().icmp(IntCC::UnsignedGreaterThan, rank_b, rank_a);
    let [variable, value] = [(b, a), (a, b)].map(|(yes, no)| emitter.ins().select(is_reversed, yes, no));

    let general = emitter.create_block();
    let differ = emitter.ins().icmp(IntCC::NotEqual, a, b);
    go_on_if(emitter, differ, general);
    emitter.load_heap();
    let is_other = emitter.lacks_in_nursery(variable, Tag::Ref);
    let is_own = emitter.equals(is_other, Word::ZERO);
    go_on_if(emitter, is_own, general);
    let waiters = emitter.cell(variable, Tag::Ref, 0);
    let is_free = emitter.equals(waiters, Word::UNBOUND);
    go_on_if(emitter, is_free, general);
    emitter.publish(variable, Tag::Ref, 0, value);
    let yes = emitter.number(Verdict::Yes as usize);
    emitter.set(field!(verdict), yes);
    emitter.ins().return_(&[]);

    emitter.enter(general);
    emitter.ins().call(saver, &[]);
    emitter.ins().return_(&[]);
}

/// As `TermWord::resolve`.
fn resolve(emitter: &mut Emitter<'_>, start: Value) -> Value {
    let [again, follow, done] = [(); 3].map(|()| emitter.create_block());
    let word = emitter.append_block_param(again, I64);
    emitter.jump(again, &[start]);
    emitter.switch_to_block(again);
    let is_value = emitter.lacks(word, Tag::Ref);
    emitter.ins().brif(is_value, done, &[], follow, &[]);
    emitter.enter(follow);
    let content = emitter.cell(word, Tag::Ref, 0);
    let is_bound = emitter.lacks(content, Tag::Unbound);
    emitter.ins().brif(is_bound, again, &[content.into()], done, &[]);
    emitter.enter(done);
    word
}

fn go_on_if(emitter: &mut Emitter<'_>, condition: Value, otherwise: Block) {
    let next = emitter.create_block();
    emitter.ins().brif(condition, next, &[], otherwise, &[]);
    emitter.enter(next);
}

/// Stands in for every variant of this shape that is not compiled.
pub fn uncompiled(emitter: &mut Emitter<'_>, shape: Shape) {
    let mut inputs = emitter.begin_variant(shape).into_iter();
    let arg = |index| match shape.is_result(index) {
        true => emitter.variable(),
        false => emitter.boxed(inputs.next().expect("it has its shape")),
    };
    let args: Vec<_> = (0..shape.arity).map(arg).collect();
    let variant = emitter.get(field!(callee));
    emitter.call_out(services::run_uncompiled, variant, &args, None);
    let mut results: Vec<_> = shape.outputs().map(|index| args[index]).collect();
    results.extend(shape.outputs().filter(|&index| shape.is_float(index)).map(|_| emitter.ins().f64const(0.0)));
    let values = emitter.with_heap(RESULTS, &results);
    emitter.ins().return_(&values);
}
