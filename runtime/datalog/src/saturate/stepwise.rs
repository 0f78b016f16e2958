//! A stratum one binding and one primitive at a time, for a caller that decides where and when each runs.
//!
//! Each white delta is a delta of its own, and each action is planned once.

use daigo_kb::packed::value::NONE;
use daigo_kb::packed::{Pool, Value};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

pub use super::Stop;
use super::act::{Interpreter, Scratch};
use super::frame::{BATCH, Frame};
use super::{Data, Saturation};
use crate::plan::{Action, DeltaRule, Forecast, Primitive, Source, Step};
pub use crate::rule::RelationId;
use crate::rule::{Keep, Operand, Rule, Variable};
use crate::storage::{Access, Table};

pub type Fact = SmallVec<[Value; 4]>;

/// A relation, as it is kept for one way of searching it.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct RelationCopy {
    pub relation: RelationId,
    /// Without one, it is that of the owners, where the key is the whole fact.
    pub access: Option<Access>,
}

/// A binding that has come to a step of an action.
#[derive(Clone)]
pub struct Binding {
    action: usize,
    step: usize,
    /// `NONE` for those that are not needed from here on.
    values: SmallVec<[Value; 6]>,
}

/// What a binding must meet next.
pub enum Need {
    Nothing,
    Key(RelationCopy, Fact),
    All(RelationId),
    /// It has passed all the steps, and is a black delta.
    Owner(RelationId, Fact),
}

pub struct Stratum<'a, 's> {
    saturation: &'a mut Saturation<'s>,
    actions: Vec<Planned<'s>>,
    /// The actions that each relation triggers.
    triggers: FxHashMap<Option<RelationId>, Vec<usize>>,
    /// The accesses to each relation.
    accesses: FxHashMap<RelationId, Vec<Access>>,
    input: Frame,
    buffer: Vec<Value>,
}

struct Planned<'s> {
    number: usize,
    rule: &'s Rule,
    action: Action,
    /// The variables that each step needs, and then those of the head.
    needed: Vec<Vec<Variable>>,
    scratch: Vec<Scratch>,
}

impl RelationCopy {
    pub fn key(&self, fact: &[Value]) -> Fact {
        self.access.as_ref().map_or_else(|| fact.into(), |it| it.key.iter().map(|&column| fact[column]).collect())
    }

    pub fn rest(&self, fact: &[Value]) -> Fact {
        self.access.iter().flat_map(|it| &it.kept).map(|&column| fact[column]).collect()
    }
}

impl Binding {
    pub fn live(&self) -> impl Iterator<Item = Value> {
        self.values.iter().copied().filter(|&value| value != NONE)
    }

    fn all(&self, operands: &[Operand]) -> Fact {
        let value = |operand: &Operand| match *operand {
            Operand::Variable(variable) => self.values[variable],
            Operand::Constant(value) => value,
        };
        operands.iter().map(value).collect()
    }
}

impl<'s> Planned<'s> {
    fn new(number: usize, rule: &'s Rule, action: Action) -> Planned<'s> {
        let needs = |step: &Step| [&step.carried[..], &step.primitive.variables().0].concat();
        let head = rule.head.variables().collect();
        let (needed, mut scratch) = (action.steps.iter().map(needs).chain([head]).collect(), Vec::new());
        Scratch::ready(&mut scratch, &action.steps, action.variables);
        Planned { number, rule, action, needed, scratch }
    }
}

/// What comes of `binding` when its step has given the variables these values.
fn successor(binding: &Binding, needed: &[Vec<Variable>], value: impl Fn(Variable) -> Value) -> Binding {
    let mut values: SmallVec<_> = std::iter::repeat_n(NONE, binding.values.len()).collect();
    needed[binding.step + 1].iter().for_each(|&variable| values[variable] = value(variable));
    Binding { action: binding.action, step: binding.step + 1, values }
}

fn compare(pool: &Pool, a: &[Value], b: &[Value]) -> std::cmp::Ordering {
    let differing = a.iter().zip(b).filter(|(a, b)| a != b);
    let order = |(&a, &b): (&Value, &Value)| if a == NONE || b == NONE { a.cmp(&b) } else { pool.compare(a, b) };
    differing.map(order).find(|order| order.is_ne()).unwrap_or(std::cmp::Ordering::Equal)
}

impl<'a, 's> Stratum<'a, 's> {
    pub(super) fn new(saturation: &'a mut Saturation<'s>, rules: &[usize]) -> Stratum<'a, 's> {
        let (program, strata) = (&saturation.compiled.program, &saturation.compiled.strata);
        let (actions, triggers, accesses, input, buffer) = Default::default();
        let mut stratum = Stratum { saturation, actions, triggers, accesses, input, buffer };
        let sizes = Forecast::of(&stratum.saturation.tables);
        for &number in rules {
            for rule in DeltaRule::all(program, strata, &program.rules[number]) {
                let defers_faults = program.relations[rule.rule.head.relation].keep != Keep::All;
                let action = DeltaRule { defers_faults, ..rule }.plan_from_delta(&sizes);
                for (source, access) in &action.accesses {
                    stratum.accesses.entry(source.relation()).or_default().push(access.clone());
                }
                stratum.triggers.entry(rule.trigger()).or_default().push(stratum.actions.len());
                stratum.actions.push(Planned::new(number, rule.rule, action));
            }
        }
        let tables = &mut stratum.saturation.tables;
        stratum.triggers.keys().flatten().for_each(|&relation| tables[relation].set_growing(true));
        for (&relation, accesses) in &stratum.accesses {
            accesses.iter().for_each(|access| tables[relation].provide(access, false));
        }
        stratum
    }

    pub fn pool(&self) -> &Pool {
        &self.saturation.compiled.program.pool
    }

    /// The copies that its actions read, in the order in which they do. One may come twice.
    pub fn copies(&self) -> Vec<RelationCopy> {
        fn gather(steps: &[Step], copies: &mut Vec<RelationCopy>) {
            for step in steps {
                copies.extend(copy_for(&step.primitive));
                if let Primitive::Fold { alternatives, .. } = &step.primitive {
                    alternatives.iter().for_each(|steps| gather(steps, copies));
                }
            }
        }
        let mut copies = Vec::new();
        self.actions.iter().for_each(|planned| gather(&planned.action.steps, &mut copies));
        copies
    }

    pub fn derives(&self, relation: RelationId) -> bool {
        self.actions.iter().any(|planned| planned.rule.head.relation == relation)
    }

    pub fn is_loaded(&self, relation: RelationId) -> bool {
        self.saturation.compiled.program.relations[relation].is_base()
    }

    pub fn is_goal(&self, relation: RelationId) -> bool {
        self.saturation.compiled.program.goal.relation == relation
    }

    /// Sorted, as the order of a table may differ from run to run.
    pub fn facts(&self, relation: RelationId) -> Vec<Fact> {
        let (table, mut facts) = (&self.saturation.tables[relation], Vec::<Fact>::new());
        table.for_each_block(|rows| facts.extend(rows.chunks_exact(table.width).map(Fact::from)));
        facts.sort_by(|a, b| compare(self.pool(), a, b));
        facts
    }

    fn starts(&self, trigger: Option<RelationId>) -> impl Iterator<Item = Binding> {
        self.triggers.get(&trigger).into_iter().flatten().map(|&action| {
            let values = std::iter::repeat_n(NONE, self.actions[action].action.variables).collect();
            Binding { action, step: 0, values }
        })
    }

    /// A binding for each rule that needs no delta.
    pub fn openings(&self) -> Vec<Binding> {
        self.starts(None).collect()
    }

    pub fn need(&self, binding: &Binding) -> Need {
        let Planned { rule, action, .. } = &self.actions[binding.action];
        let Some(Step { primitive, .. }) = action.steps.get(binding.step) else {
            return Need::Owner(rule.head.relation, binding.all(&rule.head.args));
        };
        match (primitive, copy_for(primitive)) {
            (Primitive::Search { key, .. } | Primitive::Test { key, .. }, Some(copy)) => {
                Need::Key(copy, binding.all(key))
            }
            (_, Some(copy)) => Need::All(copy.relation),
            (_, None) => Need::Nothing,
        }
    }

    /// Takes a binding through its scan, with this fact.
    pub fn scan(&self, binding: &Binding, fact: &[Value]) -> Binding {
        let Planned { action, needed, .. } = &self.actions[binding.action];
        let Primitive::Scan { columns, .. } = &action.steps[binding.step].primitive else { unreachable!("it scans") };
        let column = |variable| columns.iter().find(|&&(_, own)| own == variable);
        successor(binding, needed, |it| column(it).map_or(binding.values[it], |&(column, _)| fact[column]))
    }

    /// Takes a binding through any other step. Also returns how many bindings passed steps within that one.
    pub fn advance(&mut self, binding: &Binding) -> Result<(Vec<Binding>, u64), Stop> {
        let Planned { number, rule, action, needed, scratch } = &mut self.actions[binding.action];
        self.saturation.current = *number;
        let Saturation { compiled, tables, budget, .. } = &*self.saturation;
        let data = Data { tables, delta: &Table::default() };
        let (work, passed) = Default::default();
        let interpreter =
            Interpreter { compiled, rule, data, budget, subject: &String::new, batch: BATCH, work, passed };
        self.input.set_only(&binding.values);
        let (step, mut made) = (binding.step, Vec::new());
        interpreter.run(&action.steps[step..=step], &mut scratch[step..], &self.input, &mut |frame| {
            made.extend((0..frame.len).map(|row| successor(binding, needed, |it| frame.columns[it][row])));
            budget.check_with(made.len() * size_of::<Binding>())
        })?;
        made.sort_by(|a, b| compare(&compiled.program.pool, &a.values, &b.values));
        let within = interpreter.passed.get() - 1 - made.len() as u64;
        Ok((made, within))
    }

    /// `None` for a duplicate. Otherwise the fact has joined its relation, and these are the actions that it triggers.
    pub fn new_add(&mut self, relation: RelationId, fact: &[Value]) -> Option<Vec<Binding>> {
        let (pool, table) = (&self.saturation.compiled.program.pool, &mut self.saturation.tables[relation]);
        if table.parts[0].add(fact, &mut self.buffer, pool) == 0 {
            return None;
        }
        if table.is_growing {
            table.take_delta(false);
            self.accesses.get(&relation).into_iter().flatten().for_each(|access| table.provide(access, false));
        }
        Some(self.starts(Some(relation)).map(|start| self.scan(&start, fact)).collect())
    }

    /// Sees that the run may go on, if the caller holds so many bytes.
    pub fn check_budget(&mut self, bytes: usize) -> Result<(), Stop> {
        self.actions.iter().for_each(|planned| self.saturation.charge(planned.rule.head.relation));
        self.saturation.budget.check_with(bytes)
    }
}

fn copy_for(primitive: &Primitive) -> Option<RelationCopy> {
    let (source, access) = match primitive {
        Primitive::Scan { source: source @ Source::Relation(_), .. } => (source, None),
        Primitive::Search { source, access, .. } => (source, Some(access.clone())),
        Primitive::Test { source, access, .. } => (source, access.clone()),
        _ => return None,
    };
    Some(RelationCopy { relation: source.relation(), access })
}
