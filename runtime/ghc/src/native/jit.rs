//! Cranelift, and the memory that it writes functions to.
#![allow(unsafe_code)]

use std::fmt::Display;
use std::mem::ManuallyDrop;
use std::sync::atomic::Ordering::Release;
use std::sync::atomic::{AtomicU32, AtomicUsize};

use cranelift_codegen::Context;
use cranelift_codegen::ir::{FuncRef, Function, Signature};
use cranelift_codegen::settings::{self, Configurable, Flags};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use cranelift_jit::{ArenaMemoryProvider, JITBuilder, JITModule};
use cranelift_module::{FuncId, Linkage, Module, default_libcall_names};
use memmap2::MmapMut;
use rustc_hash::{FxHashMap, FxHashSet};

use super::convention;
use super::emit::Emitter;
use super::variant::{Key, Shape, Variant};
use super::{MAX_FRAME, MAX_OPS, stubs, translate};
use crate::compile::Code;
use crate::heap::ProcedureId;

/// The address space for a run's code. What does not fit stays bytecode.
const ARENA: usize = 256 << 20;

/// What a run's code takes for granted.
#[derive(Clone, Copy)]
pub struct Setting {
    pub is_observed: bool,
    pub nursery_span: usize,
    /// The address of the entries by procedure.
    pub entries: usize,
}

pub struct Jit {
    linker: Linker,
    context: Context,
    scratch: FunctionBuilderContext,
    setting: Setting,
    /// After an error, some function may be declared but not defined, and no more can be linked.
    is_spent: bool,
}

/// What a function that is being made may refer to.
pub struct Linker {
    module: ManuallyDrop<JITModule>,
    functions: FxHashMap<Key, FuncId>,
    /// Native code holds their addresses.
    variants: FxHashMap<Key, Box<Variant>>,
    stubs: FxHashMap<Shape, FuncId>,
    /// The saver and the binder.
    savers: Option<[FuncId; 2]>,
    declared: usize,
    /// The functions whose frames have turned out too large.
    refused: FxHashSet<Key>,
    batch: Batch,
}

/// Functions that are linked together, and so call each other directly.
#[derive(Default)]
struct Batch {
    keys: Vec<Key>,
    ops: usize,
    variants: Vec<Key>,
    stubs: Vec<Shape>,
}

pub enum Callee {
    Direct(FuncRef),
    /// The address of a [`Variant`].
    Through(usize),
    Bytecode,
}

impl Jit {
    /// Also returns the address of the dispatcher. `None` if Cranelift has no target for this machine, or the system
    /// forbids executable memory.
    pub fn new(setting: Setting) -> Option<(Jit, usize)> {
        // Only these two have a pinned register.
        if !cfg!(any(target_arch = "x86_64", target_arch = "aarch64")) {
            return None;
        }
        // The module would panic at a refusal.
        MmapMut::map_anon(1).and_then(MmapMut::make_exec).ok()?;
        let mut flags = settings::builder();
        for (name, value) in [
            // The optimiser recomputes `top + 16` wherever it is used, which costs more registers than it saves work.
            ("opt_level", "none"),
            ("enable_pinned_reg", "true"),
            ("log2_min_function_alignment", "6"),
            // Tail calls need this.
            ("preserve_frame_pointers", "true"),
            ("unwind_info", "false"),
            ("enable_verifier", if cfg!(debug_assertions) { "true" } else { "false" }),
        ] {
            flags.set(name, value).expect("Cranelift has this setting");
        }
        let isa = cranelift_native::builder().ok()?.finish(Flags::new(flags)).ok()?;
        let mut builder = JITBuilder::with_isa(isa, default_libcall_names());
        builder.memory_provider(Box::new(ArenaMemoryProvider::new_with_size(ARENA).ok()?));
        let linker = Linker {
            module: ManuallyDrop::new(JITModule::new(builder)),
            functions: FxHashMap::default(),
            variants: FxHashMap::default(),
            stubs: FxHashMap::default(),
            savers: None,
            declared: 0,
            refused: FxHashSet::default(),
            batch: Batch::default(),
        };
        let mut jit =
            Jit { linker, context: Context::new(), scratch: FunctionBuilderContext::new(), setting, is_spent: false };
        let saver = jit.add(&convention::saver(), |emitter, _| stubs::saver(emitter))?;
        let binder = jit.add(&convention::saver(), |emitter, linker| {
            let saver = linker.import(saver, emitter.func);
            stubs::binder(emitter, saver);
        })?;
        jit.linker.savers = Some([saver, binder]);
        let dispatcher =
            jit.add(&convention::dispatcher(), |emitter, _| stubs::dispatcher(emitter, setting.entries))?;
        jit.linker.module.finalize_definitions().ok()?;
        let dispatcher = jit.linker.module.get_finalized_function(dispatcher).expose_provenance();
        Some((jit, dispatcher))
    }

    /// Compiles a variant with the callees that are warm. Returns the procedures that have got an entry, and those.
    pub fn compile(
        &mut self,
        code: &Code,
        key: Key,
        is_warm: &dyn Fn(ProcedureId) -> bool,
    ) -> Vec<(ProcedureId, usize)> {
        if self.linker.functions.contains_key(&key) || self.linker.refused.contains(&key) {
            return Vec::new();
        }
        if std::mem::replace(&mut self.is_spent, true) {
            return Vec::new();
        }
        let entries = self.compile_batch(code, key, is_warm);
        self.is_spent = entries.is_none();
        entries.unwrap_or_default()
    }

    fn compile_batch(
        &mut self,
        code: &Code,
        first: Key,
        is_warm: &dyn Fn(ProcedureId) -> bool,
    ) -> Option<Vec<(ProcedureId, usize)>> {
        self.linker.declare(code, first);
        let (mut done, mut entries, mut too_large) = (0, Vec::new(), Vec::new());
        while let Some(&key) = self.linker.batch.keys.get(done) {
            done += 1;
            let (id, is_observed) = (self.linker.functions[&key], self.setting.is_observed);
            let frame = self.define(id, |emitter, linker| {
                translate::function(emitter, translate::Unit { code, linker, key, is_warm, is_observed })
            })?;
            too_large.extend((frame > MAX_FRAME).then_some(key));
            if key == Key::plain(code, key.procedure) {
                let entry = self.add(&convention::entry(), |emitter, linker| {
                    let function = linker.import(id, emitter.func);
                    stubs::entry(emitter, function, key.shape.arity);
                })?;
                entries.push((key.procedure, entry));
            }
        }
        let batch = std::mem::take(&mut self.linker.batch);
        for &shape in &batch.stubs {
            self.define(self.linker.stubs[&shape], |emitter, _| stubs::uncompiled(emitter, shape))?;
        }
        let Linker { module, functions, variants, stubs, refused, .. } = &mut self.linker;
        module.finalize_definitions().ok()?;
        let address = |id| module.get_finalized_function(id).expose_provenance();
        batch.variants.iter().for_each(|key| variants[key].code.store(address(stubs[&key.shape]), Release));
        if !too_large.is_empty() {
            // The others may call those directly, so the batch is made again without them.
            batch.keys.iter().for_each(|key| _ = functions.remove(key));
            refused.extend(too_large);
            return if refused.contains(&first) { Some(Vec::new()) } else { self.compile_batch(code, first, is_warm) };
        }
        for key in &batch.keys {
            variants.get(key).inspect(|variant| variant.code.store(address(functions[key]), Release));
        }
        Some(entries.into_iter().map(|(procedure, id)| (procedure, address(id))).collect())
    }

    fn add(&mut self, signature: &Signature, build: impl FnOnce(&mut Emitter<'_>, &mut Linker)) -> Option<FuncId> {
        let id = self.linker.named("stub", signature);
        self.define(id, build).map(|_| id)
    }

    /// Returns the size of the function's frame, or `None` if there is no room for its code.
    fn define(&mut self, id: FuncId, build: impl FnOnce(&mut Emitter<'_>, &mut Linker)) -> Option<usize> {
        self.context.clear();
        self.context.func.signature = self.linker.module.declarations().get_function_decl(id).signature.clone();
        let mut emitter =
            Emitter::new(FunctionBuilder::new(&mut self.context.func, &mut self.scratch), self.setting.nursery_span);
        build(&mut emitter, &mut self.linker);
        emitter.finish(self.linker.module.target_config());
        match self.linker.module.define_function(id, &mut self.context) {
            Err(cranelift_module::ModuleError::Allocation { .. }) => return None,
            outcome => outcome.unwrap_or_else(|error| panic!("{error:?} in {}", self.context.func)),
        }
        let locals = self.context.compiled_code()?.buffer.frame_layout()?.frame_to_fp_offset as usize;
        // The return address, the frame pointer, and arguments that may be on the stack.
        Some(locals + (2 + self.context.func.signature.params.len()) * size_of::<usize>())
    }
}

impl Linker {
    /// Under `perf`, the module lists its functions by these names.
    fn named(&mut self, name: impl Display, signature: &Signature) -> FuncId {
        self.declared += 1;
        let name = format!("{name} #{}", self.declared);
        self.module.declare_function(&name, Linkage::Local, signature).expect("the number makes the name unique")
    }

    fn declare(&mut self, code: &Code, key: Key) {
        let id = self.named(code.procedure(key.procedure).subject, &convention::function(key.shape));
        self.functions.insert(key, id);
        self.batch.keys.push(key);
        self.batch.ops += code.procedure(key.procedure).ops.len();
    }

    fn import(&mut self, id: FuncId, caller: &mut Function) -> FuncRef {
        self.module.declare_func_in_func(id, caller)
    }

    pub fn savers(&mut self, caller: &mut Function) -> [FuncRef; 2] {
        self.savers.expect("they are the first functions").map(|id| self.import(id, caller))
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
        // SAFETY: only drivers run the code, and each keeps the `NativeCode` that own this alive.
        unsafe { ManuallyDrop::take(&mut self.module).free_memory() }
    }
}
