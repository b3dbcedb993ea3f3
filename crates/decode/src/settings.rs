//! Settings are plain structs. What a user gives is laid over their defaults as JSON.

use std::{fmt::Debug, ops::RangeBounds};

use serde::{Serialize, de::DeserializeOwned};
use serde_json::Value;

use crate::{Error, Result};

/// The fields that a user gave.
pub type Fields = serde_json::Map<String, Value>;

/// `defaults`, with each given field in the place of its own. A null switches an option off.
pub(crate) fn overlay<T: Serialize + DeserializeOwned>(defaults: &T, given: &Fields) -> Result<T> {
    let mut fields: Fields = serde_json::from_value(serde_json::to_value(defaults)?)?;
    fields.extend(given.clone());
    serde_path_to_error::deserialize(Value::Object(fields))
        .map_err(|error| Error::field(error.path().to_string(), error.inner()))
}

pub(crate) fn require_in<T, R>(field: &str, value: T, range: R) -> Result<()>
where
    T: PartialOrd + Debug,
    R: RangeBounds<T> + Debug,
{
    if range.contains(&value) {
        return Ok(());
    }
    let range = format!("{range:?}").replace("..=", " to ").replace("..", " to below ");
    Err(Error::field(field, format!("{value:?} is out of range: give a value from {range}")))
}
