//! Slopes on covariates, on their way from the varying wrapper to the component that they change.

use std::collections::BTreeMap;

use super::{Scaling, Surface};
use crate::dual::Dual;
use crate::{Error, Result};

/// The slopes of one parameter.
#[derive(Debug, Clone, Default)]
pub struct Slopes {
    /// The variables, latent fields or pairs that have the parameter.
    pub rows: usize,
    /// For each part of the parameter in turn, a linear form for each row.
    pub forms: Vec<Vec<Scaling>>,
}

impl Slopes {
    pub fn surface(&self, intercept: Dual, row: usize, part: usize) -> Surface {
        let slopes = self.forms.get(part * self.rows + row).cloned().unwrap_or_default();
        Surface { intercept, slopes }
    }
}

/// The slopes that no component has taken yet, by parameter.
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
