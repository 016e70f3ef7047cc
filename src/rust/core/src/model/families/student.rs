//! The Student family wraps a whole Gaussian model, and gives it the [`Student`] response law.

use std::sync::Arc;

use crate::Result;
use crate::model::domain::Domain;
use crate::model::limits::LEAST_DEGREES;
use crate::model::{Node, Reader};
use crate::response::{ResponseLaw, Student};

pub fn lower(node: &Node, reader: &mut Reader<'_>) -> Result<Arc<dyn ResponseLaw>> {
    let domain = Domain::positive(1.0, [2.01, 1000.0], 8.0);
    let domain = Domain { valid: [LEAST_DEGREES, f64::INFINITY], ..domain };
    let degrees = reader.read(node, "df", 0, domain.because("for a finite variance"))?;
    Ok(Arc::new(Student { degrees }))
}
