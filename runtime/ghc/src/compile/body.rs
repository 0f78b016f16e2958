//! What a clause does once it has committed.
//!
//! Unifications, assignments (`X := Expression`) and functions run at once, so a value that is ready never needs a
//! variable. Then the other goals are pushed, last first, and the first is jumped to.

use std::sync::Arc;

use daigo_lang::program::{Call, Clause, Fragment, Goal, PredicateId};
use daigo_lang::read::Sentence;
use daigo_lang::{Node, NodeId, Span, TermView, atom};
use rustc_hash::FxHashSet;

use super::assemble::Assembler;
use super::build::{Builder, Registers, Value};
use super::closure::{Args, Closure, Known, Specialisation};
use super::guard::Matched;
use super::moves::{self, Targets};
use super::op::{Application, Exits, Jump, Move, Op, Operand, Operands, Slot};
use super::site::{Caller, HIDDEN_ARGS, Site};
use super::{Code, PRIORITIZE, Place, Procedure, Source, Unit};
use crate::heap::{CALLER, ProcedureId, TermWord};

/// `closures` are the positions of the predicate's own closures, and the first `registers` are taken.
pub fn compile(
    unit: &mut Unit<'_>,
    code: &mut Assembler,
    clause: &Clause,
    closures: &[usize],
    Matched { environment, closures: known }: Matched,
    registers: usize,
) {
    let closures = closures.iter().filter_map(|&index| clause.sentence.node(clause.head[index]).variable()).collect();
    code.extend(unit.commit(unit.current.0, clause.span));
    let targets = Targets::new(clause, &environment, |call| unit.function(call).is_some());
    let caller = unit.is_in_library.then_some(Slot(clause.head.len() as i32));
    let builder = Builder::new(unit, &clause.sentence, Registers::after(registers), environment);
    let (sentence, unbound) = (&clause.sentence, FxHashSet::default());
    let mut body = Body { builder, code, sentence, closures, known, caller, targets, unbound, detours: Vec::new() };
    let mut goals = Vec::new();
    for (index, goal) in clause.body.iter().enumerate() {
        body.targets.advance(index);
        let hoisted = !goals.is_empty();
        match goal {
            Goal::Unify(node) => body.unify(clause.sentence.node(*node), hoisted),
            Goal::Evaluate(node) => goals.extend(body.evaluate(clause.sentence.node(*node), hoisted)),
            Goal::Call(call) if body.apply(call, hoisted) => {}
            Goal::Call(call) => goals.push(Pending::Call(call)),
        }
    }
    // A goal of another priority must be queued before its siblings run, as it may outrank them.
    goals.sort_by_key(|goal| !matches!(goal, Pending::Call(Call { priority: Some(_), .. })));
    body.finish(goals);
}

enum Pending<'c> {
    Call(&'c Call),
    /// An assignment whose operands cannot be ready yet.
    Assignment(ProcedureId, Vec<NodeId>),
}

/// A call whose compound arguments have been built.
struct Resolved {
    callee: PredicateId,
    procedure: ProcedureId,
    args: Vec<Value>,
    span: Span,
    /// The register of the [`Caller`] that it passes on, if it is the library's own.
    caller: Option<Slot>,
}

/// Those of a primitive that is called at `site`, or for the caller in this register.
fn hidden_args(caller: Option<Slot>, site: Site, state: TermWord) -> [Value; HIDDEN_ARGS] {
    let [site, state, pending] = Caller::from(site).hidden_args(state).map(Value::Constant);
    [caller.map_or(site, Value::Slot), state, pending]
}

struct Body<'b, 'c> {
    builder: Builder<'b, 'c>,
    code: &'b mut Assembler,
    sentence: &'b Arc<Sentence>,
    /// The variables of the head that are closures.
    closures: Vec<usize>,
    /// Those of them, and of any others, whose closures are known.
    known: Vec<Known>,
    /// In the library, the register of the [`Caller`].
    caller: Option<Slot>,
    /// The variables that this body has made and not bound.
    unbound: FxHashSet<usize>,
    targets: Targets,
    /// Rarely run code, which goes after the body.
    detours: Vec<(Jump, Op)>,
}

impl<'b> Body<'b, '_> {
    fn flush(&mut self) {
        let Builder { unit, environment, made, ops, .. } = &mut self.builder;
        let name =
            |variable: &usize| Op::Name { term: environment[variable], name: self.sentence.variables[*variable] };
        self.code.extend(ops.drain(..).chain(made.iter().filter(|_| unit.code.is_traced).map(name)));
        self.unbound.extend(made.drain(..));
    }

    /// The register for a variable that the goal in hand is about to define, once it has read all that it needs.
    fn settle(&mut self, variable: usize, otherwise: Slot) -> Slot {
        let slot = self.targets.claim(variable).unwrap_or(otherwise);
        self.builder.environment.insert(variable, slot);
        slot
    }

    fn site(&mut self, node: Node<'_>, hoisted: bool) -> Site {
        self.builder.unit.site(self.sentence.span(node), hoisted)
    }

    fn unify(&mut self, goal: Node<'_>, hoisted: bool) {
        let (a, b) = (self.builder.term(goal.arg(0)), self.builder.term(goal.arg(1)));
        if let Some((variable, value)) =
            self.builder.unset(a).map(|it| (it, b)).or(self.builder.unset(b).map(|it| (it, a)))
        {
            let slot = self.builder.slot(value);
            self.builder.environment.insert(variable, slot);
            self.targets.pin(slot);
        } else {
            let is_variable = |value| matches!(value, Value::Variable(_));
            let (a, b) = if is_variable(b) && !is_variable(a) { (b, a) } else { (a, b) };
            let (a, b, site) = (self.builder.slot(a), self.builder.slot(b), self.site(goal, hoisted));
            if self.builder.unit.code.is_traced {
                // The new variables get their names before the binding can show them.
                self.flush();
            }
            let is_message = |op: &mut Op| matches!(*op, Op::Cons { to, head, tail } if to == b && !head.fresh && tail.fresh && tail.slot != a);
            let op = match (self.builder.ops.pop_if(is_message), self.builder.made.last()) {
                (Some(Op::Cons { head, tail, .. }), Some(&rest)) => Op::Send {
                    stream: a,
                    head: head.slot,
                    tail: self.settle(rest, tail.slot),
                    site,
                    caller: self.caller,
                },
                _ => Op::Unify { a, b, site, caller: self.caller, inputs: None },
            };
            self.builder.ops.push(op);
        }
        self.flush();
        goal.args().filter_map(Node::variable).for_each(|variable| _ = self.unbound.remove(&variable));
    }

    /// Computes an assignment now, with a detour that makes a goal of it if it has to wait. If its operands cannot be
    /// ready yet, returns that goal instead.
    fn evaluate(&mut self, goal: Node<'_>, hoisted: bool) -> Option<Pending<'static>> {
        self.builder.check_expression(goal.arg(1));
        let mut seen = FxHashSet::default();
        let inputs: Vec<_> = goal.arg(1).variables().filter(|(variable, _)| seen.insert(*variable)).collect();
        let parameters: Vec<_> = inputs.iter().map(|(_, node)| node.id()).chain([goal.arg(0).id()]).collect();
        let procedure = self.assignment_procedure(goal, &parameters);
        let held = |(variable, _): &(usize, _)| {
            self.builder.environment.get(variable).filter(|_| !self.unbound.contains(variable))
        };
        let Some(inputs) = inputs.iter().map(|input| held(input).copied()).collect::<Option<Vec<_>>>() else {
            self.keep(goal);
            return Some(Pending::Assignment(procedure, parameters));
        };
        let target = self.builder.term(goal.arg(0));
        self.builder.registers = Registers::after(self.builder.registers.used);
        let (mut steps, mut result) = self.builder.evaluation(goal.arg(1));
        let fresh = self.builder.unset(target).map(|variable| result = self.settle(variable, result)).is_some();
        steps.last_mut().into_iter().for_each(|last| last.to = result);
        let target = Operand { slot: self.builder.slot(target), fresh };
        self.flush();

        let (site, wait, after) = (self.site(goal, hoisted), self.code.label(), self.code.label());
        let given = |slot| Operand { slot, fresh: false };
        let args: Box<[_]> = inputs.into_iter().map(given).chain([target]).chain(self.caller.map(given)).collect();
        let header = self.builder.unit.goal_header(procedure, args.len());
        self.detours.push((wait, Op::Defer { header, args, to: after }));
        let operands = self.builder.operands(Operands::Expressions);
        // A hoisted assignment faults again as a goal, after those that are written before it. So does one of the
        // library, as only a goal tells its caller.
        let raises = !hoisted && self.caller.is_none();
        let fault = if raises { self.code.label() } else { wait };
        self.detours.extend(raises.then_some((fault, Op::Raise { site })));
        self.code.extend(steps.iter().map(|step| step.op(Exits { no: fault, unbound: wait }, operands)));
        self.code.extend((!fresh).then_some(Op::Unify {
            a: target.slot,
            b: result,
            site,
            caller: self.caller,
            inputs: None,
        }));
        self.code.place(after);
        goal.arg(0).variable().map(|variable| self.unbound.remove(&variable));
        None
    }

    /// Keeps the variables of a term in their registers, for a goal that is made at the end.
    fn keep(&mut self, term: Node<'_>) {
        let slots = term.variables().filter_map(|(variable, _)| self.builder.environment.get(&variable));
        slots.for_each(|&slot| self.targets.pin(slot));
    }

    /// Calls a function now, with a detour that makes a goal of it if it has to wait or fails. False if this is no
    /// function, or if its inputs cannot be ready yet.
    fn apply(&mut self, call: &Call, hoisted: bool) -> bool {
        let Some((function, definition)) = self.builder.unit.function(call) else { return false };
        let sentence = self.builder.sentence;
        let args: Vec<_> = call.args.iter().map(|&arg| sentence.node(arg)).collect();
        let (&result, inputs) = args.split_last().expect("a function has a result");
        let is_missing =
            |variable| !self.builder.environment.contains_key(&variable) || self.unbound.contains(&variable);
        let awaited = inputs.iter().enumerate().filter(|&(index, _)| definition.stores != Some(index));
        if awaited.filter_map(|(_, input)| input.variable()).any(is_missing) {
            args.into_iter().for_each(|arg| self.keep(arg));
            return false;
        }
        let (slots, target) = (self.builder.inputs(inputs.iter().copied()), self.builder.term(result));
        // The new variables get their names before the result can take the register of one.
        self.flush();
        let mut to = self.builder.registers.fresh();
        let fresh = self.builder.unset(target).map(|variable| to = self.settle(variable, to)).is_some();
        let target = Operand { slot: self.builder.slot(target), fresh };

        let procedure = self.builder.unit.code.procedure_of[call.callee.0];
        let site = self.builder.unit.site_of_call(procedure, call.span, hoisted);
        let hidden = hidden_args(self.caller, site, TermWord::NIL).map(|value| self.builder.operand(value));
        let operands = slots[..inputs.len()].iter().map(|&slot| Operand { slot, fresh: false });
        let args: Box<[_]> = operands.chain([target]).chain(hidden).collect();
        let (detour, after) = (self.code.label(), self.code.label());
        let header = self.builder.unit.goal_header(procedure, args.len());
        self.detours.push((detour, Op::Defer { header, args, to: after }));
        let application =
            Box::new(Application { function, shortcut: definition.shortcut, inputs: slots, to, is_in_guard: false });
        self.code.push(Op::Function { application, exits: Exits { no: detour, unbound: detour } });
        let inputs = self.caller.is_none().then(|| Box::new(slots));
        self.code.extend((!fresh).then_some(Op::Unify { a: target.slot, b: to, site, caller: self.caller, inputs }));
        self.code.place(after);
        result.variable().map(|variable| self.unbound.remove(&variable));
        true
    }

    /// A procedure for `X := Expression`, whose arguments are the variables of the expression, and then `X`.
    fn assignment_procedure(&mut self, goal: Node<'_>, parameters: &[NodeId]) -> ProcedureId {
        let (site, span, arity) = (self.site(goal, false), self.sentence.span(goal), parameters.len());
        let hidden = usize::from(self.caller.is_some());
        let unit = &mut *self.builder.unit;
        let procedure = unit.next_extra();
        let inputs = parameters[..arity - 1].iter().filter_map(|&input| self.sentence.node(input).variable());
        let mut builder =
            Builder::new(unit, self.sentence, Registers::after(arity + hidden), inputs.zip((0..).map(Slot)).collect());
        let (steps, result) = builder.evaluation(goal.arg(1));
        let mut code = Assembler::default();
        let exits = Exits { no: code.label(), unbound: code.label() };
        let operands = builder.operands(Operands::Expressions);
        code.extend(builder.ops.into_iter().chain(steps.iter().map(|step| step.op(exits, operands))));
        code.extend(builder.unit.commit(procedure, span));
        let caller = self.caller.map(|_| Slot(arity as i32));
        code.extend([Op::Unify { a: Slot(arity as i32 - 1), b: result, site, caller, inputs: None }, Op::Proceed]);
        code.place(exits.unbound);
        code.push(Op::Suspend { needed: false, procedure, arity: (arity + hidden) as u32 });
        code.place(exits.no);
        code.push(Op::NoMatch { procedure });
        let registers = builder.registers.used;
        unit.code.registers = unit.code.registers.max(registers);
        let fragment = Fragment { sentence: self.sentence.clone(), node: goal.id(), parameters: parameters.to_vec() };
        let (source, subject) = (Source::Fragment(fragment), unit.current.1);
        unit.extras.push(Some(Procedure::new(code.finish(), (arity, hidden), source, subject, span)));
        procedure
    }

    fn terms(&mut self, nodes: &[NodeId]) -> Vec<Value> {
        nodes.iter().map(|&node| self.builder.term(self.sentence.node(node))).collect()
    }

    /// Whether an argument of a call gets the call's module. A closure without one is in `main`, and one that is only
    /// passed on has its own.
    fn is_qualified(&self, call: &Call, index: usize) -> bool {
        let is_passed_on = |variable| self.closures.contains(&variable);
        call.module != atom::MAIN
            && self.builder.unit.conventions(call.callee).1.contains(&index)
            && !self.sentence.node(call.args[index]).variable().is_some_and(is_passed_on)
    }

    /// The closure that the callee gets as this argument, if that is known.
    fn closure(&self, call: &Call, index: usize) -> Option<(Closure, Args<'b>)> {
        let (closure, args) = Closure::of(self.sentence.node(*call.args.get(index)?), &self.known)?;
        Some((if self.is_qualified(call, index) { closure.qualified(call.module)? } else { closure }, args))
    }

    /// The goal that a `call/N` of a known closure stands for.
    fn direct_call(&mut self, call: &Call) -> Option<Resolved> {
        let is_call = self.builder.unit.code.called.is_call(call.callee);
        let (closure, own) = is_call.then(|| self.closure(call, 0))??;
        let callee = closure.callee(self.builder.unit.program, call.args.len() - 1)?;
        let mut args: Vec<_> = match own {
            Args::Within(term) => term.args().map(|arg| self.builder.term(arg)).collect(),
            Args::From(first) => (0..closure.arity).map(|index| Value::Slot(first.plus(index))).collect(),
        };
        args.extend(self.terms(&call.args[1..]));
        let procedure = self.builder.unit.code.procedure_of(callee);
        let (span, caller) = closure.passed_at.map_or((call.span, self.caller), |span| (span, None));
        Some(Resolved { callee, procedure, args, span, caller })
    }

    /// The goal as it is written, specialised for the closures among its arguments.
    fn written_call(&mut self, call: &Call) -> Resolved {
        let mut args = self.terms(&call.args);
        for (index, arg) in args.iter_mut().enumerate() {
            if self.is_qualified(call, index) {
                *arg = self.builder.compound(atom::COLON, &[Value::Constant(TermWord::atom(call.module)), *arg]);
            }
        }
        let Code { called, has_caller, .. } = &*self.builder.unit.code;
        let enters_library = (self.caller.is_none() && has_caller[call.callee.0]).then_some(call.span);
        let passed =
            |(closure, _): (Closure, _)| Closure { passed_at: enters_library.or(closure.passed_at), ..closure };
        let closures =
            called.positions(call.callee).filter_map(|index| Some((index, passed(self.closure(call, index)?))));
        let procedure =
            self.builder.unit.specialised(Specialisation { predicate: call.callee, closures: closures.collect() });
        Resolved { callee: call.callee, procedure, args, span: call.span, caller: self.caller }
    }

    /// Returns what to run for a call, with all its arguments.
    fn call(&mut self, call: &Call) -> (ProcedureId, Vec<Value>) {
        let Resolved { callee, procedure, mut args, span, caller } =
            self.direct_call(call).unwrap_or_else(|| self.written_call(call));
        let (is_primitive, _) = self.builder.unit.conventions(callee);
        let site = |body: &mut Self| {
            body.builder.unit.code.add_place(Place { span, hoisted: false, in_library: caller.is_some(), procedure })
        };
        if let Some(pragma) = call.priority {
            let name = self.builder.unit.program.predicates.get(callee.0).map_or(atom::ARROW, |it| it.indicator.name);
            let mut args = vec![self.builder.compound(name, &args), self.builder.term(self.sentence.node(pragma))];
            let site = site(self);
            args.extend(hidden_args(caller, site, TermWord::index(procedure)));
            return (PRIORITIZE, args);
        }
        if is_primitive {
            let site = site(self);
            args.extend(hidden_args(caller, site, TermWord::NIL));
        } else if self.builder.unit.code.has_caller[callee.0] {
            let caller = caller.map(Value::Slot).unwrap_or_else(|| {
                let site = site(self);
                self.new_caller(site, procedure, &args)
            });
            args.push(caller);
        }
        (procedure, args)
    }

    fn new_caller(&mut self, site: Site, procedure: ProcedureId, args: &[Value]) -> Value {
        let header = Caller::header(site, procedure).map(Value::Constant);
        self.builder.compound(CALLER, &[&header, args].concat())
    }

    fn finish(mut self, goals: Vec<Pending<'_>>) {
        let mut goals: Vec<_> = (goals.into_iter())
            .map(|goal| match goal {
                Pending::Call(call) => self.call(call),
                Pending::Assignment(procedure, parameters) => {
                    (procedure, self.terms(&parameters).into_iter().chain(self.caller.map(Value::Slot)).collect())
                }
            })
            .collect();
        let mut last = Op::Proceed;
        while let Some((procedure, args)) = goals.pop() {
            if goals.is_empty() {
                let sources: Vec<_> = args.iter().map(|&arg| self.builder.slot(arg)).collect();
                self.flush();
                let registers = &mut self.builder.registers;
                registers.used = registers.used.max(args.len());
                let moves = moves::parallel(&sources, registers.fresh());
                let (full, rest) = moves.split_at(moves.len().saturating_sub(1) / 3 * 3);
                self.builder.ops.extend(full.as_chunks().0.iter().map(|&moves| Op::Move { moves }));
                let mut padded = [Move { to: Slot(0), from: Slot(0) }; 3];
                padded[..rest.len()].copy_from_slice(rest);
                self.builder.unit.goals.push((procedure, args.len()));
                last = Op::Call { count: rest.len() as u8, procedure, moves: padded };
            } else {
                let args: Box<[_]> = args.iter().map(|&arg| self.builder.operand(arg)).collect();
                let header = self.builder.unit.goal_header(procedure, args.len());
                self.builder.ops.push(Op::Spawn { header, args });
            }
        }
        self.flush();
        self.code.push(last);
        for (label, op) in self.detours {
            self.code.place(label);
            self.code.push(op);
        }
        let registers = &mut self.builder.unit.code.registers;
        *registers = self.builder.registers.used.max(*registers);
    }
}
