//! The methods. A new one is a module and a line in `METHODS`.

pub mod erpenet;

mod registry;

use self::registry::entry;
pub use self::registry::{About, AnyMethod};
use crate::{Error, Result};

#[rustfmt::skip]
const METHODS: &[&dyn AnyMethod] = &[
    entry::<erpenet::Settings>(),
];

pub fn named(name: &str) -> Result<&'static dyn AnyMethod> {
    METHODS.iter().copied().find(|method| method.name() == name).ok_or_else(|| {
        let known: Vec<_> = METHODS.iter().map(|method| method.name()).collect();
        Error::field("name", format!("there is no method {name:?}: use one of {known:?}"))
    })
}

pub fn about_all() -> Result<Vec<About>> {
    METHODS.iter().map(|method| method.about()).collect()
}
