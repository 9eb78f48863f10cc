//! state.safetensors: the parameters, and where the chains stood.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use nqs_core::{Configurations, Error, Result};
use nqs_models::{NamedTensor, Variational};
use safetensors::tensor::TensorView;
use safetensors::{Dtype, SafeTensorError, SafeTensors};
use serde::{Deserialize, Serialize};

use super::{FORMAT, STATE};

/// The one metadata entry, which holds a [`Header`] as JSON. Several entries would come in a random order.
const HEADER: &str = "nqs";

/// No module's field can have this name.
const CHAINS: &str = "@chains";

#[derive(Serialize, Deserialize)]
struct Header {
    format: u32,
    #[serde(default)]
    marshall_sign: bool,
}

pub(crate) struct SavedState {
    pub(crate) tensors: Vec<NamedTensor>,
    pub(crate) has_marshall_sign: bool,
    /// They lie in the state's support, which new chains might never find.
    pub(crate) chains: Configurations,
}

impl SavedState {
    /// `path`, or the state in it if it is a folder.
    pub(super) fn file(path: &Path) -> PathBuf {
        if path.is_dir() { path.join(STATE) } else { path.to_owned() }
    }

    pub(super) fn to_bytes(&self) -> Result<Vec<u8>, SafeTensorError> {
        let floats = self.tensors.iter().map(|tensor| {
            (
                tensor.name.as_str(),
                Dtype::F64,
                tensor.shape.clone(),
                tensor.values.iter().flat_map(|value| value.to_le_bytes()).collect(),
            )
        });
        let words = self.chains.as_words().iter().flat_map(|word| word.to_le_bytes()).collect();
        let arrays: Vec<(_, _, _, Vec<u8>)> = floats
            .chain([(CHAINS, Dtype::U64, vec![self.chains.len(), self.chains.words()], words)])
            .collect();
        let views = arrays
            .iter()
            .map(|(name, dtype, shape, bytes)| Ok((name, TensorView::new(*dtype, shape.clone(), bytes)?)));
        let header =
            serde_json::to_string(&Header { format: FORMAT, marshall_sign: self.has_marshall_sign })?;
        safetensors::serialize(
            views.collect::<Result<Vec<_>, SafeTensorError>>()?,
            Some(HashMap::from([(HEADER.to_owned(), header)])),
        )
    }

    pub(crate) fn read(path: &Path) -> Result<Self> {
        let path = Self::file(path);
        let unreadable = |cause: &dyn std::fmt::Display| {
            Error::input(
                format!("cannot load {}: {cause}", path.display()),
                format!("name an output folder of `nqs run`, or its {STATE}"),
            )
        };
        let bytes = std::fs::read(&path).map_err(|error| unreadable(&error))?;
        let (_, metadata) = SafeTensors::read_metadata(&bytes).map_err(|error| unreadable(&error))?;
        let header =
            metadata.metadata().as_ref().and_then(|entries| serde_json::from_str(entries.get(HEADER)?).ok());
        let header: Header = header.ok_or_else(|| unreadable(&"nqs did not write it"))?;
        if header.format != FORMAT {
            let cause = format!(
                "{} has format {}, and this version reads format {FORMAT}",
                path.display(),
                header.format
            );
            return Err(Error::input(cause, "use a newer version of nqs"));
        }
        let mut saved = Self {
            tensors: Vec::new(),
            has_marshall_sign: header.marshall_sign,
            chains: Configurations::new(1),
        };
        for (name, view) in SafeTensors::deserialize(&bytes).map_err(|error| unreadable(&error))?.tensors() {
            let items = view.data().as_chunks::<8>().0.iter().copied();
            match (view.dtype(), view.shape()) {
                (Dtype::U64, &[count, words]) if name == CHAINS && count > 0 && words > 0 => {
                    saved.chains = Configurations::collect(
                        words,
                        items.map(u64::from_le_bytes).collect::<Vec<_>>().chunks(words),
                    );
                }
                (Dtype::U64, _) if name == CHAINS => {}
                (Dtype::F64, shape) => saved.tensors.push(NamedTensor {
                    name,
                    shape: shape.to_vec(),
                    values: items.map(f64::from_le_bytes).collect(),
                }),
                _ => return Err(unreadable(&format!("the tensor `{name}` is not in double precision"))),
            }
        }
        saved.tensors.sort_by(|a, b| a.name.cmp(&b.name));
        Ok(saved)
    }

    /// Gives `state` these parameters. A complex state takes real ones too.
    pub(crate) fn restore(&self, state: &mut dyn Variational, has_marshall_sign: bool) -> Result<()> {
        if self.has_marshall_sign != has_marshall_sign {
            let (with, sign) =
                if self.has_marshall_sign { ("with", "marshall") } else { ("without", "none") };
            return Err(Error::input(
                format!("the state was saved {with} the Marshall sign"),
                format!("set sign = \"{sign}\""),
            ));
        }
        let is_saved = |name: &str| self.tensors.iter().any(|tensor| tensor.name == name);
        let missing = state
            .tensors()
            .into_iter()
            .filter(|tensor| tensor.name.ends_with(".im") && !is_saved(&tensor.name));
        let zeros = missing.map(|tensor| NamedTensor { values: vec![0.0; tensor.values.len()], ..tensor });
        state.set_tensors(&self.tensors.iter().cloned().chain(zeros).collect::<Vec<_>>())
    }
}
