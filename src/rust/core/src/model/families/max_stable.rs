//! This family wraps a whole Gaussian model, and gives it a [`MaxStable`] response law. R fits and
//! applies the margins, so their parameters are only checked here.

use std::sync::Arc;

use crate::model::domain::Domain;
use crate::model::limits::EXTREMAL_DEGREES;
use crate::model::{Node, Reader};
use crate::response::{MaxStable, ResponseLaw};
use crate::{Error, Result};

pub fn lower(node: &Node, reader: &mut Reader<'_>) -> Result<Arc<dyn ResponseLaw>> {
    let (positive, real) = (Domain::positive(1.0, [1e-3, 1e3], 1.0), Domain::real(1.0, 0.0));
    for (name, domain) in [("scale", &positive), ("shape", &real), ("scale_slopes", &real)] {
        for entry in 0..node.slots(name).len() {
            reader.read(node, name, entry, domain.clone())?;
        }
    }
    reader.take_covariates(node.slots("scale_slopes").len() / reader.variables());
    Ok(Arc::new(match node.option("type") {
        "brown_resnick" => MaxStable::BrownResnick,
        "extremal_t" => {
            let domain = Domain::positive(1.0, EXTREMAL_DEGREES, 3.0);
            let domain = Domain { valid: EXTREMAL_DEGREES, ..domain };
            MaxStable::extremal_t(reader.read(node, "df", 0, domain)?)
        }
        other => return Err(Error::Invalid(format!("There is no \"{other}\" max-stable field."))),
    }))
}
