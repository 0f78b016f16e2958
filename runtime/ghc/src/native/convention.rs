//! How functions are called.

use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{AbiParam, Signature};
use cranelift_codegen::isa::CallConv;

use super::variant::Shape;

/// Where the heap's top and limit stand among some words. The others fill the gaps, and zeros any that are left.
#[derive(Clone, Copy)]
pub struct Places(pub [usize; 2]);

/// On x86-64 these are the same registers both ways. Else Cranelift moves them in every round of a loop.
pub const ARGUMENTS: Places = Places([2, 3]);
pub const RESULTS: Places = Places([2, 1]);

impl Places {
    /// How many words there are, with so many others.
    pub fn length(self, others: usize) -> usize {
        (others + 2).max(self.0[0].max(self.0[1]) + 1)
    }
}

const C: CallConv = if cfg!(all(target_vendor = "apple", target_arch = "aarch64")) {
    CallConv::AppleAarch64
} else {
    CallConv::SystemV
};

fn words(call_conv: CallConv, params: usize, returns: usize) -> Signature {
    Signature { params: vec![AbiParam::new(I64); params], returns: vec![AbiParam::new(I64); returns], call_conv }
}

pub fn function(shape: Shape) -> Signature {
    let inputs = shape.inputs().filter(|&index| !shape.is_float(index)).count();
    let mut signature = words(CallConv::Tail, ARGUMENTS.length(inputs), RESULTS.length(shape.outputs().count()));
    for index in (0..shape.arity).filter(|&index| shape.is_float(index)) {
        let values = if shape.is_result(index) { &mut signature.returns } else { &mut signature.params };
        values.push(AbiParam::new(F64));
    }
    signature
}

/// It takes a goal.
pub fn entry() -> Signature {
    function(Shape { arity: 1, results: 0, floats: 0 })
}

pub fn dispatcher() -> Signature {
    words(C, 2, 0)
}

/// A function of two floats.
pub fn routine() -> Signature {
    Signature { params: vec![AbiParam::new(F64); 2], returns: vec![AbiParam::new(F64)], call_conv: C }
}

pub fn service() -> Signature {
    words(C, 1, 0)
}

/// Parameters would tie their registers down, in all the code around a call.
pub fn saver() -> Signature {
    words(CallConv::PreserveAll, 0, 0)
}
