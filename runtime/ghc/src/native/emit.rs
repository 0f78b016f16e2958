//! Heap words and the machine, in Cranelift's instructions.

use std::ops::{Deref, DerefMut};

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{Block, BlockArg, FuncRef, InstBuilder, InstructionData, MemFlagsData, Value};
use cranelift_codegen::isa::TargetFrontendConfig;
use cranelift_frontend::{FunctionBuilder, Variable};
use daigo_term::word::{BoxKind, Tag, WORD, Word};
use rustc_hash::FxHashMap;

use super::convention::{self, ARGUMENTS, Places, RESULTS};
use super::services::Service;
use super::variant::Shape;
use crate::bytecode::Verdict;
use crate::heap::{Goal, ProcedureId};

/// The offset of a field of the machine.
macro_rules! field {
    ($($name:ident).+) => {
        std::mem::offset_of!($crate::native::machine::Machine, $($name).+)
    };
}
pub(super) use field;

pub const FLOAT_HEADER: Word = Word::box_header(BoxKind::Float, 1);

/// A function that is being made.
pub struct Emitter<'f> {
    builder: FunctionBuilder<'f>,
    pub top: Variable,
    pub limit: Variable,
    nursery_span: usize,
    /// The values that are another plus a constant.
    offsets: FxHashMap<Value, (Value, i64)>,
}

impl<'f> Deref for Emitter<'f> {
    type Target = FunctionBuilder<'f>;

    fn deref(&self) -> &FunctionBuilder<'f> {
        &self.builder
    }
}

impl DerefMut for Emitter<'_> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.builder
    }
}

impl<'f> Emitter<'f> {
    pub fn new(mut builder: FunctionBuilder<'f>, nursery_span: usize) -> Emitter<'f> {
        let (top, limit) = (builder.declare_var(I64), builder.declare_var(I64));
        Emitter { builder, top, limit, nursery_span, offsets: FxHashMap::default() }
    }

    /// Starts the function, and returns its parameters.
    pub fn begin(&mut self) -> Vec<Value> {
        let block = self.create_block();
        self.append_block_params_for_function_params(block);
        self.enter(block);
        self.block_params(block).to_vec()
    }

    pub fn finish(mut self, target: TargetFrontendConfig) {
        self.seal_all_blocks();
        self.builder.finalize(target);
    }

    /// Goes on in a block that has all its predecessors.
    pub fn enter(&mut self, block: Block) {
        self.switch_to_block(block);
        self.seal_block(block);
    }

    pub fn jump(&mut self, block: Block, args: &[Value]) {
        self.ins().jump(block, &args.iter().copied().map(BlockArg::Value).collect::<Vec<_>>());
    }

    pub fn heap(&mut self) -> [Value; 2] {
        [self.top, self.limit].map(|variable| self.use_var(variable))
    }

    fn set_heap(&mut self, [top, limit]: [Value; 2]) {
        self.builder.def_var(self.top, top);
        self.builder.def_var(self.limit, limit);
    }

    /// What a function takes or returns: the heap's top and limit, and these, with the floats last.
    pub fn with_heap(&mut self, places: Places, others: &[Value]) -> Vec<Value> {
        let [mut others, floats] = self.words_and_floats(others.to_vec());
        let (heap, length) = (self.heap(), places.length(others.len()));
        let word = |index| match places.0.iter().position(|&place| place == index) {
            Some(which) => heap[which],
            None => others.next().unwrap_or_else(|| self.number(0)),
        };
        (0..length).map(word).chain(floats).collect()
    }

    /// The reverse of `with_heap`. It returns the other words, and any that only fill a gap.
    pub fn take_heap(&mut self, places: Places, words: &[Value]) -> Vec<Value> {
        self.set_heap(places.0.map(|place| words[place]));
        words.iter().enumerate().filter(|(index, _)| !places.0.contains(index)).map(|(_, &word)| word).collect()
    }

    /// Starts a variant, and returns its inputs in the order of the arguments.
    pub fn begin_variant(&mut self, shape: Shape) -> Vec<Value> {
        let params = self.begin();
        let others = self.take_heap(ARGUMENTS, &params);
        let [mut words, mut floats] = self.words_and_floats(others);
        shape.inputs().filter_map(|index| if shape.is_float(index) { floats.next() } else { words.next() }).collect()
    }

    pub fn words_and_floats(&self, values: Vec<Value>) -> [std::vec::IntoIter<Value>; 2] {
        let (floats, words): (Vec<_>, Vec<_>) = values.into_iter().partition(|&value| self.is_float(value));
        [words.into_iter(), floats.into_iter()]
    }

    pub fn is_float(&self, value: Value) -> bool {
        self.func.dfg.value_type(value) == F64
    }

    pub fn float_constant(&self, value: Value) -> Option<f64> {
        let dfg = &self.func.dfg;
        let InstructionData::UnaryIeee64 { imm, .. } = dfg.insts[dfg.value_def(value).inst()?] else { return None };
        Some(f64::from_bits(imm.bits()))
    }

    /// The term for a word or a float.
    pub fn boxed(&mut self, value: Value) -> Value {
        if !self.is_float(value) {
            return value;
        }
        let header = self.word(FLOAT_HEADER);
        self.object(Tag::Boxed, &[header, value])
    }

    pub fn float_in(&mut self, boxed: Value) -> Value {
        self.ins().load(F64, MemFlagsData::trusted(), boxed, WORD as i32 - Tag::Boxed as i32)
    }

    pub fn number(&mut self, number: usize) -> Value {
        self.ins().iconst(I64, number as i64)
    }

    pub fn word(&mut self, word: Word) -> Value {
        self.number(word.0 as usize)
    }

    pub fn equals(&mut self, value: Value, word: Word) -> Value {
        self.ins().icmp_imm_s(IntCC::Equal, value, word.0 as i64)
    }

    /// Zero if the word has this tag.
    pub fn lacks(&mut self, word: Value, tag: Tag) -> Value {
        let untagged = self.plus(word, -(tag as i64));
        self.ins().band_imm_s(untagged, WORD as i64 - 1)
    }

    /// Zero for a small integer or an atom.
    pub fn is_pointer(&mut self, word: Value) -> Value {
        const { assert!(Tag::Int as u8 & 3 == 0 && Tag::Atom as u8 & 3 == 0) };
        self.ins().band_imm_s(word, 3)
    }

    /// Zero if the word has this tag and points into the worker's own nursery, where the top is too.
    pub fn lacks_in_nursery(&mut self, word: Value, tag: Tag) -> Value {
        let (untagged, top) = (self.plus(word, -(tag as i64)), self.builder.use_var(self.top));
        let (top, _) = self.base_and_offset(top);
        let (difference, span) = (self.ins().bxor(untagged, top), self.nursery_span);
        self.ins().band_imm_s(difference, (!(span - 1) | (WORD - 1)) as i64)
    }

    pub fn load(&mut self, address: Value, offset: i32) -> Value {
        self.ins().load(I64, MemFlagsData::trusted(), address, offset)
    }

    pub fn store(&mut self, address: Value, offset: i32, value: Value) {
        self.ins().store(MemFlagsData::trusted(), value, address, offset);
    }

    /// A word of the object that a pointer with this tag refers to. The dependency on the pointer orders the load.
    pub fn cell(&mut self, pointer: Value, tag: Tag, index: usize) -> Value {
        self.load(pointer, (index * WORD) as i32 - tag as i32)
    }

    /// As [`Emitter::cell`], for a word that another worker may change. No later load goes ahead of it.
    pub fn acquire(&mut self, pointer: Value, tag: Tag, index: usize) -> Value {
        let address = self.address_of(pointer, tag, index);
        self.ins().atomic_load(I64, MemFlagsData::trusted(), address)
    }

    /// Returns what the word was.
    pub fn compare_and_swap(&mut self, pointer: Value, tag: Tag, index: usize, expected: Value, new: Value) -> Value {
        let address = self.address_of(pointer, tag, index);
        self.ins().atomic_cas(MemFlagsData::trusted(), address, expected, new)
    }

    fn address_of(&mut self, pointer: Value, tag: Tag, index: usize) -> Value {
        self.ins().iadd_imm_s(pointer, (index * WORD) as i64 - tag as i64)
    }

    /// Changes a cell that other workers may be reading.
    pub fn publish(&mut self, pointer: Value, tag: Tag, index: usize, value: Value) {
        if cfg!(target_arch = "x86_64") {
            // Every store releases there, and an atomic one would add a fence.
            self.store(pointer, (index * WORD) as i32 - tag as i32, value);
        } else {
            let address = self.address_of(pointer, tag, index);
            self.ins().atomic_store(MemFlagsData::trusted(), value, address);
        }
    }

    fn base_and_offset(&self, value: Value) -> (Value, i64) {
        let value = self.func.dfg.resolve_aliases(value);
        self.offsets.get(&value).copied().unwrap_or((value, 0))
    }

    pub fn plus(&mut self, value: Value, offset: i64) -> Value {
        // Cranelift would put one of two offsets in a register.
        let (base, earlier) = self.base_and_offset(value);
        let offset = earlier.wrapping_add(offset);
        let sum = if offset == 0 { base } else { self.ins().iadd_imm_s(base, offset) };
        self.offsets.extend((offset != 0).then_some((sum, (base, offset))));
        sum
    }

    pub fn add_to(&mut self, variable: Variable, bytes: isize) {
        let before = self.use_var(variable);
        let after = self.plus(before, bytes as i64);
        self.def_var(variable, after);
    }

    /// Makes later code start from the heap's present top and limit, so that the earlier ones can leave their
    /// registers. So do those of the `pointers` that are to new objects.
    pub fn settle_heap<'v>(&mut self, pointers: impl Iterator<Item = &'v mut Value>) {
        let [top, limit] = self.heap();
        self.offsets.remove(&limit);
        let (before, allocated) = self.base_and_offset(top);
        if allocated == 0 {
            return;
        }
        // Cranelift would see through an addition.
        let step = self.ins().iconst(I64, -allocated);
        let top = self.ins().isub(before, step);
        self.builder.def_var(self.top, top);
        for pointer in pointers {
            if let (base, offset) = self.base_and_offset(*pointer)
                && base == before
            {
                *pointer = self.plus(top, offset - allocated);
            }
        }
    }

    /// Where the next object goes.
    pub fn free_address(&mut self) -> Value {
        self.builder.use_var(self.top)
    }

    /// Ends an object that has been written there. Doing this last lets the top keep its register.
    pub fn allocate(&mut self, tag: Tag, words: usize) -> Value {
        let address = self.free_address();
        let pointer = self.pointer(tag, address, 0);
        self.add_to(self.top, (words * WORD) as isize);
        pointer
    }

    pub fn pointer(&mut self, tag: Tag, address: Value, index: usize) -> Value {
        self.plus(address, (index * WORD) as i64 + tag as i64)
    }

    pub fn object(&mut self, tag: Tag, words: &[Value]) -> Value {
        let address = self.free_address();
        for (index, &word) in words.iter().enumerate() {
            self.store(address, (index * WORD) as i32, word);
        }
        self.allocate(tag, words.len())
    }

    pub fn variable(&mut self) -> Value {
        let unbound = self.word(Word::UNBOUND);
        self.object(Tag::Ref, &[unbound])
    }

    pub fn goal(&mut self, procedure: ProcedureId, context: Value, args: &[Value]) -> Value {
        let header = self.word(Goal::header(procedure, args.len()));
        self.object(Tag::Struct, &[&[header, context], args].concat())
    }

    pub fn machine(&mut self) -> Value {
        self.ins().get_pinned_reg(I64)
    }

    pub fn get(&mut self, field: usize) -> Value {
        let machine = self.machine();
        self.load(machine, field as i32)
    }

    pub fn set(&mut self, field: usize, value: Value) {
        self.set_all(field, &[value]);
    }

    pub fn set_all(&mut self, field: usize, values: &[Value]) {
        let machine = self.machine();
        for (index, &value) in values.iter().enumerate() {
            self.store(machine, (field + index * WORD) as i32, value);
        }
    }

    /// The address of a word in an array.
    pub fn index(&mut self, array: Value, index: Value) -> Value {
        let offset = self.ins().ishl_imm_s(index, i64::from(WORD.ilog2()));
        self.ins().iadd(array, offset)
    }

    pub fn element(&mut self, array: Value, index: Value) -> Value {
        let address = self.index(array, index);
        self.load(address, 0)
    }

    pub fn load_heap(&mut self) {
        let machine = self.machine();
        let heap = [field!(top), field!(limit)].map(|field| self.load(machine, field as i32));
        self.set_heap(heap);
    }

    /// Calls a service. Through the `saver` that takes longer, but the code around it keeps all its registers.
    pub fn call_out(&mut self, service: Service, datum: Value, args: &[Value], saver: Option<FuncRef>) {
        let (machine, [top, limit]) = (self.machine(), self.heap());
        let fields = [(field!(top), top), (field!(limit), limit), (field!(datum), datum)];
        for (field, value) in fields.into_iter().chain((field!(args)..).step_by(WORD).zip(args.iter().copied())) {
            self.store(machine, field as i32, value);
        }
        let service = self.number(service as usize);
        if let Some(saver) = saver {
            self.store(machine, field!(service) as i32, service);
            self.ins().call(saver, &[]);
        } else {
            self.call_service(service);
        }
        self.load_heap();
    }

    /// Tests what the last service has returned.
    pub fn verdict_is(&mut self, expected: Verdict) -> Value {
        let verdict = self.get(field!(verdict));
        self.ins().icmp_imm_s(IntCC::Equal, verdict, expected as i64)
    }

    /// Runs a goal from its record.
    pub fn call_entry(&mut self, entry: Value, goal: Value) {
        let (args, signature) = (self.with_heap(ARGUMENTS, &[goal]), self.import_signature(convention::entry()));
        let call = self.ins().call_indirect(signature, entry, &args);
        let returned = self.inst_results(call).to_vec();
        self.take_heap(RESULTS, &returned);
    }

    pub fn call_service(&mut self, service: Value) {
        let (signature, machine) = (self.import_signature(convention::service()), self.machine());
        self.ins().call_indirect(signature, service, &[machine]);
    }
}
