//! The interpreter's part for values: the way from an argument to the port or delay that is used.

use std::iter;

use super::control::{Interpreter, origin};
use super::datum::{Datum, Origin, Shape};
use super::ports::{Port, Role};
use super::{Code, Value};

/// Methods of a list, an `Option` or their iterators that give the same elements in the same order.
const VIEWS: [&str; 13] = [
    "as_deref",
    "as_deref_mut",
    "as_mut",
    "as_mut_slice",
    "as_ref",
    "as_slice",
    "clone",
    "cloned",
    "copied",
    "into_iter",
    "iter",
    "iter_mut",
    "to_vec",
];
/// Those that give some of the elements, or an `Option` of one.
const SELECTIONS: [&str; 9] = [
    "first",
    "first_mut",
    "last",
    "last_mut",
    "rev",
    "skip",
    "step_by",
    "take",
    "filter",
];

impl Interpreter {
    /// Gives each part of `value` the next of `origins`.
    pub fn import(&self, value: &Value, origins: &mut dyn Iterator<Item = Origin>) -> Datum {
        let origin = origins.next().unwrap_or_default();
        let number = |number: usize| Datum {
            origin,
            shape: Shape::Number(number as u64),
        };
        let shape = match value {
            Value::Unknown => Shape::Unknown,
            Value::Number(number) => Shape::Number(*number),
            Value::Time(time) => Shape::Time {
                least: time.femtoseconds(self.setting.tick),
                exact: true,
            },
            Value::Port(port) => Shape::Port(*port),
            Value::Range(range) => Shape::Range([number(range.start), number(range.end)].into()),
            Value::List(items) => Shape::List(
                items
                    .iter()
                    .map(|item| self.import(item, origins))
                    .collect(),
            ),
            Value::Record(fields) => Shape::Record(
                fields
                    .iter()
                    .map(|(name, field)| (*name, self.import(field, origins)))
                    .collect(),
            ),
        };
        Datum { origin, shape }
    }

    pub fn value(&mut self, code: &'static Code) -> Datum {
        let mut datum = match code {
            Code::Number(number) => Shape::Number(*number).into(),
            Code::Constant(value) => self.import(&value(), &mut iter::repeat(origin(code))),
            Code::Slot(slot) => self.slot(*slot),
            Code::Bind(slot, value) => {
                let value = self.run(value);
                self.bind(*slot, value);
                Datum::UNKNOWN
            }
            Code::Copy(value) => match self.run(value) {
                // A range, or what a method gives, may be an iterator that is used up bit by bit.
                Datum {
                    shape: Shape::Range(_),
                    ..
                } => Datum::UNKNOWN,
                Datum {
                    origin,
                    shape: Shape::List(items),
                } if matches!(value, Code::Method(..)) => Datum {
                    origin,
                    shape: Shape::Bag(items),
                },
                whole if whole.parts().is_empty() => whole.shape.into(),
                whole => whole,
            },
            Code::Forget(place) => {
                let place = self.run(place);
                self.forget(&place);
                Datum::UNKNOWN
            }
            Code::Field(record, name) => {
                let record = self.run(record);
                self.each(&record, &|record| field(record, name))
            }
            Code::Index(list, index) => {
                let (list, index) = (self.run(list), self.run(index));
                self.index(&list, &index)
            }
            Code::Range(start, end, closed) => {
                let (start, end) = (self.run(start), self.run(end));
                let end = arithmetic(&end.shape, "+", &Shape::Number(u64::from(*closed)));
                Shape::Range([start, end.into()].into()).into()
            }
            Code::List(items) => Shape::List(self.run_all(items).into()).into(),
            Code::Record(fields) => Shape::Record(
                fields
                    .iter()
                    .map(|(name, field)| (*name, self.run(field)))
                    .collect(),
            )
            .into(),
            Code::Arithmetic(left, operator, right) => {
                let (left, right) = (self.run(left), self.run(right));
                arithmetic(&self.least(&left), operator, &self.least(&right)).into()
            }
            Code::Method(receiver, name, arguments, mutable) => {
                let (receiver, arguments) = (self.run(receiver), self.run_all(arguments));
                self.method(&receiver, name, &arguments, *mutable)
            }
            _ => Datum::UNKNOWN,
        };
        if datum.origin == 0 {
            datum.origin = origin(code);
        }
        self.recall(&datum)
    }

    /// `datum`, unless its place is changed somewhere.
    pub fn recall(&self, datum: &Datum) -> Datum {
        if self.forgotten.contains(&datum.origin) {
            Datum::UNKNOWN
        } else {
            datum.clone()
        }
    }

    fn forget(&mut self, place: &Datum) {
        if place.origin != 0 && place.shape != Shape::Unknown {
            self.forgotten.insert(place.origin);
        }
        for part in place.parts() {
            self.forget(part);
        }
    }

    /// Applies `map` to each value that `datum` may be.
    fn each(&self, datum: &Datum, map: &dyn Fn(&Datum) -> Datum) -> Datum {
        Datum::one_of(
            datum
                .options()
                .iter()
                .map(|option| self.recall(&map(&self.recall(option)))),
        )
    }

    /// The shape of `datum`, with a choice of times reduced to the least.
    pub fn least(&self, datum: &Datum) -> Shape {
        let Shape::OneOf(options) = &datum.shape else {
            return datum.shape.clone();
        };
        let times = options
            .iter()
            .map(|option| match self.recall(option).shape {
                Shape::Time { least, .. } => Some(least),
                _ => None,
            });
        times
            .min()
            .flatten()
            .map_or(Shape::Unknown, |least| Shape::Time {
                least,
                exact: false,
            })
    }

    pub fn length(&self, items: &Datum) -> Option<usize> {
        match &items.shape {
            Shape::List(items) => Some(items.len()),
            _ => bounds(items).map(|range| range.len()),
        }
    }

    /// An item of a list or range whose [`length`](Self::length) is known.
    pub fn nth(&self, items: &Datum, index: usize, origin: Origin) -> Datum {
        match (&items.shape, bounds(items)) {
            (Shape::List(items), _) => self.recall(&items[index]),
            (_, Some(range)) => Datum {
                origin,
                shape: Shape::Number((range.start + index) as u64),
            },
            _ => Datum::UNKNOWN,
        }
    }

    /// Any element.
    pub fn element(&self, list: &Datum) -> Datum {
        self.each(list, &|list| match &list.shape {
            Shape::List(items) | Shape::Bag(items) => {
                Datum::one_of(items.iter().map(|item| self.recall(item)))
            }
            _ => Datum::UNKNOWN,
        })
    }

    fn index(&mut self, list: &Datum, index: &Datum) -> Datum {
        match (&list.shape, &index.shape) {
            (Shape::List(items), &Shape::Number(at)) => Datum::one_of(
                usize::try_from(at)
                    .ok()
                    .and_then(|at| items.get(at))
                    .cloned(),
            ),
            (Shape::List(items), Shape::Range(_)) => {
                match bounds(index).and_then(|range| items.get(range)) {
                    Some(slice) => Shape::List(slice.into()).into(),
                    None => Shape::Bag(items.clone()).into(),
                }
            }
            (Shape::Bag(_), Shape::Range(_)) => list.clone(),
            (_, Shape::Range(_)) => Datum::UNKNOWN,
            (_, shape) => {
                if let Shape::Counter(counted) = shape
                    && list.matters()
                {
                    self.unrolled.insert(*counted);
                }
                self.element(list)
            }
        }
    }

    fn method(
        &mut self,
        receiver: &Datum,
        name: &str,
        arguments: &[Datum],
        mutable: bool,
    ) -> Datum {
        if let Shape::OneOf(options) = &receiver.shape {
            let options: Vec<_> = options.iter().map(|option| self.recall(option)).collect();
            return Datum::one_of(
                options
                    .iter()
                    .map(|option| self.method(option, name, arguments, mutable)),
            );
        }
        let pair = |left: Datum, right: &Datum| {
            Shape::Record([("0", left), ("1", right.clone())].into()).into()
        };
        let index = |index: usize| Datum::from(Shape::Number(index as u64));
        match (&receiver.shape, name, arguments) {
            (Shape::Port(port), "changed" | "rising" | "falling", [])
                if port.role == Role::Signal =>
            {
                Shape::Port(Port {
                    role: Role::Trigger,
                    ..*port
                })
                .into()
            }
            (Shape::Port(port), "into", []) if port.role == Role::Event => {
                receiver.shape.clone().into()
            }
            (Shape::Record(_), "clone", []) | (Shape::List(_) | Shape::Bag(_), _, [])
                if VIEWS.contains(&name) =>
            {
                receiver.clone()
            }
            (_, "clone", []) => receiver.shape.clone().into(),
            (Shape::List(items), "len", []) => index(items.len()),
            (Shape::List(items), "enumerate", []) => Shape::List(
                items
                    .iter()
                    .enumerate()
                    .map(|(at, item)| pair(index(at), item))
                    .collect(),
            )
            .into(),
            (
                Shape::List(items),
                "zip",
                [
                    Datum {
                        shape: Shape::List(others),
                        ..
                    },
                ],
            ) => Shape::List(
                iter::zip(&**items, &**others)
                    .map(|(item, other)| pair(item.clone(), other))
                    .collect(),
            )
            .into(),
            (Shape::List(items) | Shape::Bag(items), "zip", [others]) => {
                let other = self.element(others);
                Shape::Bag(
                    items
                        .iter()
                        .map(|item| pair(item.clone(), &other))
                        .collect(),
                )
                .into()
            }
            (Shape::List(_) | Shape::Bag(_), "unwrap" | "expect", _) => self.element(receiver),
            // `Option::take` has no argument, and changes its receiver.
            (Shape::List(items) | Shape::Bag(items), _, _)
                if SELECTIONS.contains(&name) && (name != "take" || !arguments.is_empty()) =>
            {
                Shape::Bag(items.clone()).into()
            }
            (Shape::List(_) | Shape::Bag(_), "len" | "is_empty" | "is_some" | "is_none", []) => {
                Datum::UNKNOWN
            }
            (shape, _, _) => {
                if mutable && (!matches!(shape, Shape::Port(_)) || name == "clone_from") {
                    self.forget(receiver);
                }
                Datum::UNKNOWN
            }
        }
    }
}

fn field(record: &Datum, name: &str) -> Datum {
    match &record.shape {
        Shape::Record(fields) => fields
            .iter()
            .find(|(other, _)| *other == name)
            .map(|(_, field)| field.clone()),
        _ => None,
    }
    .unwrap_or(Datum::UNKNOWN)
}

/// The range that `datum` is, if both its ends are known.
pub(super) fn bounds(datum: &Datum) -> Option<std::ops::Range<usize>> {
    let Shape::Range(ends) = &datum.shape else {
        return None;
    };
    match (&ends[0].shape, &ends[1].shape) {
        (&Shape::Number(start), &Shape::Number(end)) => {
            Some(start.try_into().ok()?..end.try_into().ok()?)
        }
        _ => None,
    }
}

fn arithmetic(left: &Shape, operator: &str, right: &Shape) -> Shape {
    use Shape::{Counter, Number, Time, Unknown};
    let time = |least: Option<u128>, exact| least.map_or(Unknown, |least| Time { least, exact });
    match (left, operator, right) {
        (&Number(left), _, &Number(right)) => match operator {
            "+" => left.checked_add(right),
            "-" => left.checked_sub(right),
            "*" => left.checked_mul(right),
            "/" => left.checked_div(right),
            _ => left.checked_rem(right),
        }
        .map_or(Unknown, Number),
        (&Counter(origin), _, Number(_) | Counter(_)) | (Number(_), _, &Counter(origin)) => {
            Counter(origin)
        }
        (&Time { least, exact }, "*", &Number(count)) => {
            time(least.checked_mul(count.into()), exact)
        }
        (
            &Time { least, exact },
            "+",
            &Time {
                least: more,
                exact: too,
            },
        ) => time(least.checked_add(more), exact && too),
        (&Time { least, .. }, "+", _) | (_, "+", &Time { least, .. }) => time(Some(least), false),
        _ => Unknown,
    }
}
