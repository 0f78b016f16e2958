//! The small functions that join native code to the rest.

use cranelift_codegen::ir::{FuncRef, InstBuilder};
use daigo_term::word::Tag;

use super::emit::{Emitter, field};
use super::outside;
use super::variant::Shape;
use crate::heap::Goal;

/// What the driver calls, with its machine and a goal.
pub fn entry(emitter: &mut Emitter<'_>, function: FuncRef, arity: usize) {
    let [machine, goal] = emitter.begin()[..] else { unreachable!("an entry has two parameters") };
    // The caller expects the register back, and Cranelift does not save one that is pinned.
    let callers = emitter.machine();
    emitter.ins().set_pinned_reg(machine);
    emitter.load_heap();
    let mut args = emitter.heap().to_vec();
    args.extend((0..arity).map(|index| emitter.cell(goal, Tag::Struct, Goal::HEADER_WORDS + index)));
    let call = emitter.ins().call(function, &args);
    let heap = emitter.inst_results(call).to_vec();
    emitter.set_all(field!(top), &heap);
    emitter.ins().set_pinned_reg(callers);
    emitter.ins().return_(&[]);
}

/// Calls a service, and saves every register around it.
pub fn saver(emitter: &mut Emitter<'_>) {
    let [service, top, limit, datum] = emitter.begin()[..] else { unreachable!("the saver has four parameters") };
    emitter.call_service(service, [top, limit, datum]);
    emitter.ins().return_(&[]);
}

/// Stands in for every variant of this shape that is not compiled.
pub fn uncompiled(emitter: &mut Emitter<'_>, shape: Shape) {
    let params = emitter.begin();
    let mut inputs = emitter.take_heap(&params).into_iter();
    let arg =
        |index| if shape.is_result(index) { emitter.variable() } else { inputs.next().expect("it has its shape") };
    let args: Vec<_> = (0..shape.arity).map(arg).collect();
    let variant = emitter.get(field!(callee));
    emitter.call_out(outside::run_uncompiled, variant, &args, None);
    let values: Vec<_> = emitter.heap().into_iter().chain(shape.outputs().map(|index| args[index])).collect();
    emitter.ins().return_(&values);
}
