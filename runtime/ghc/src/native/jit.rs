//! Cranelift, set up to compile a batch of functions at a time.

use std::sync::atomic::Ordering::Release;

use cranelift_codegen::Context;
use cranelift_codegen::ir::Signature;
use cranelift_codegen::settings::{self, Configurable, Flags};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use cranelift_jit::{ArenaMemoryProvider, JITBuilder, JITModule};
use cranelift_module::{FuncId, Module, default_libcall_names};
use memmap2::MmapMut;

use super::convention;
use super::emit::Emitter;
use super::linker::Linker;
use super::variant::Key;
use super::{MAX_FRAME, stubs, translate};
use crate::compile::Code;
use crate::heap::ProcedureId;

/// The address space for a run's code. What does not fit stays bytecode.
const ARENA: usize = 256 << 20;

/// What a run's code takes for granted.
#[derive(Clone, Copy)]
pub struct Assumptions {
    pub is_observed: bool,
    pub nursery_span: usize,
    /// The address of the entries by procedure.
    pub entries: usize,
}

pub struct Jit {
    linker: Linker,
    context: Context,
    scratch: FunctionBuilderContext,
    assumptions: Assumptions,
    /// After an error, some function may be declared but not defined, and no more can be linked.
    is_spent: bool,
}

impl Jit {
    /// Also returns the address of the dispatcher. `None` if Cranelift has no target for this machine, or the system
    /// forbids executable memory.
    pub fn new(assumptions: Assumptions) -> Option<(Jit, usize)> {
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
        let linker = Linker::new(JITModule::new(builder));
        let mut jit = Jit {
            linker,
            context: Context::new(),
            scratch: FunctionBuilderContext::new(),
            assumptions,
            is_spent: false,
        };
        let saver = jit.add(&convention::saver(), |emitter, _| stubs::saver(emitter))?;
        let binder = jit.add(&convention::saver(), |emitter, linker| {
            let saver = linker.import(saver, emitter.func);
            stubs::binder(emitter, saver);
        })?;
        jit.linker.savers = Some([saver, binder]);
        let dispatcher =
            jit.add(&convention::dispatcher(), |emitter, _| stubs::dispatcher(emitter, assumptions.entries))?;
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
        let is_known = self.linker.functions.contains_key(&key) || self.linker.refused.contains(&key);
        if is_known || std::mem::replace(&mut self.is_spent, true) {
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
            let (id, is_observed) = (self.linker.functions[&key], self.assumptions.is_observed);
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
        let mut emitter = Emitter::new(
            FunctionBuilder::new(&mut self.context.func, &mut self.scratch),
            self.assumptions.nursery_span,
        );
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
