//! The functions of a run, how one reaches another, and the memory that holds them.
#![allow(unsafe_code)]

use std::fmt::Display;
use std::mem::ManuallyDrop;
use std::sync::atomic::{AtomicU32, AtomicUsize};

use cranelift_codegen::ir::{FuncRef, Function, Signature};
use cranelift_jit::JITModule;
use cranelift_module::{FuncId, Linkage, Module};
use rustc_hash::{FxHashMap, FxHashSet};

use super::variant::{Key, Shape, Variant};
use super::{MAX_OPS, convention};
use crate::compile::Code;
use crate::heap::ProcedureId;

/// How many choices of unboxed inputs a procedure may have. Each float among its arguments could else double them.
const MAX_UNBOXED: usize = 12;

/// What a function that is being made may refer to.
pub struct Linker {
    pub module: ManuallyDrop<JITModule>,
    pub functions: FxHashMap<Key, FuncId>,
    /// Native code holds their addresses.
    pub variants: FxHashMap<Key, Box<Variant>>,
    pub stubs: FxHashMap<Shape, FuncId>,
    /// The saver and the binder.
    pub savers: Option<[FuncId; 2]>,
    declared: usize,
    /// The functions whose frames have turned out too large.
    pub refused: FxHashSet<Key>,
    pub batch: Batch,
    /// By procedure, the choices of inputs that are unboxed.
    unboxed: FxHashMap<ProcedureId, Vec<u64>>,
}

/// Functions that are linked together, and so call each other directly.
#[derive(Default)]
pub struct Batch {
    pub keys: Vec<Key>,
    ops: usize,
    pub variants: Vec<Key>,
    pub stubs: Vec<Shape>,
}

pub enum Callee {
    Direct(FuncRef),
    /// The address of a [`Variant`].
    Through(usize),
    Bytecode,
}

impl Linker {
    pub fn new(module: JITModule) -> Linker {
        let (functions, variants, stubs, savers, declared, refused, batch, unboxed) = Default::default();
        Linker {
            module: ManuallyDrop::new(module),
            functions,
            variants,
            stubs,
            savers,
            declared,
            refused,
            batch,
            unboxed,
        }
    }

    /// Under `perf`, the module lists its functions by these names.
    pub fn named(&mut self, name: impl Display, signature: &Signature) -> FuncId {
        self.declared += 1;
        let name = format!("{name} #{}", self.declared);
        self.module.declare_function(&name, Linkage::Local, signature).expect("the number makes the name unique")
    }

    pub fn declare(&mut self, code: &Code, key: Key) {
        let id = self.named(code.procedure(key.procedure).subject, &convention::function(key.shape));
        self.functions.insert(key, id);
        self.batch.keys.push(key);
        self.batch.ops += code.procedure(key.procedure).ops.len();
    }

    pub fn import(&mut self, id: FuncId, caller: &mut Function) -> FuncRef {
        self.module.declare_func_in_func(id, caller)
    }

    pub fn savers(&mut self, caller: &mut Function) -> [FuncRef; 2] {
        self.savers.expect("they are the first functions").map(|id| self.import(id, caller))
    }

    /// Whether a procedure may have variants with these inputs unboxed.
    pub fn admits(&mut self, procedure: ProcedureId, floats: u64) -> bool {
        let choices = self.unboxed.entry(procedure).or_default();
        if !choices.contains(&floats) && choices.len() < MAX_UNBOXED {
            choices.push(floats);
        }
        choices.contains(&floats)
    }

    /// How `caller` reaches a variant of a procedure that can be compiled.
    pub fn callee(&mut self, code: &Code, key: Key, is_warm: bool, caller: &mut Function) -> Callee {
        if is_warm && self.batch.ops < MAX_OPS && !self.functions.contains_key(&key) && !self.refused.contains(&key) {
            self.declare(code, key);
        }
        if let Some(&id) = self.functions.get(&key) {
            return Callee::Direct(self.import(id, caller));
        }
        if !self.stubs.contains_key(&key.shape) {
            let id = self.named("uncompiled", &convention::function(key.shape));
            self.stubs.insert(key.shape, id);
            self.batch.stubs.push(key.shape);
        }
        let variant = self.variants.entry(key).or_insert_with(|| {
            self.batch.variants.push(key);
            Box::new(Variant { code: AtomicUsize::new(0), heat: AtomicU32::new(0), key })
        });
        Callee::Through(std::ptr::from_ref::<Variant>(variant).expose_provenance())
    }
}

impl Drop for Linker {
    fn drop(&mut self) {
        // SAFETY: only drivers run the code, and each keeps the `NativeCode` that owns this alive.
        unsafe { ManuallyDrop::take(&mut self.module).free_memory() }
    }
}
