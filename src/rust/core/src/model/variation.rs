//! The varying wrapper offers slopes on covariates, and the component inside it takes those that it
//! can use.

use std::collections::BTreeMap;

use super::{Scaling, Surface};
use crate::numerics::tape::Real;
use crate::{Error, Result};

/// These are the slopes of one parameter on the covariates.
#[derive(Debug, Clone, Default)]
pub struct Slopes {
    /// The number of variables, latent fields or pairs that have the parameter.
    pub rows: usize,
    /// A linear form for each row, for each part of the parameter in turn. Only an anisotropy has
    /// more than one part.
    pub forms: Vec<Vec<Scaling>>,
}

impl Slopes {
    pub fn surface(&self, intercept: Real, row: usize, part: usize) -> Surface {
        let slopes = self.forms.get(part * self.rows + row).cloned().unwrap_or_default();
        Surface { intercept, slopes }
    }
}

/// A variation holds the slopes that no component has taken yet, by the name of their parameter.
#[derive(Debug, Clone, Default)]
pub struct Variation(BTreeMap<&'static str, Slopes>);

impl Variation {
    pub fn offer(&mut self, parameter: &'static str, slopes: Slopes) {
        self.0.insert(parameter, slopes);
    }

    pub fn has(&self, parameter: &str) -> bool {
        self.0.contains_key(parameter)
    }

    pub fn take(&mut self, parameter: &str) -> Option<Slopes> {
        self.0.remove(parameter)
    }

    pub fn check_taken(&self, offered: &[&str]) -> Result<()> {
        match offered.iter().find(|parameter| self.has(parameter)) {
            Some(parameter) => {
                Err(Error::Invalid(format!("`{parameter}` cannot vary in this model.")))
            }
            None => Ok(()),
        }
    }
}
