use std::collections::BTreeMap;

use actix_multipart::Multipart;
use actix_web::{
    HttpRequest, HttpResponse, get,
    http::header::{ContentDisposition, ContentType},
    post,
    web::{Data, Json, Path, Query},
};
use serde::Serialize;
use store::{
    DatasetId, Page, RecordingId,
    datasets::Dataset,
    objects::{self, Object},
    recordings::{self, RecordingStatus},
};
use utoipa::ToSchema;
use utoipa_actix_web::service_config::ServiceConfig;

use super::{
    Config,
    auth::Lab,
    datasets,
    error::{ApiResult, Problem},
    input::Paging,
    openapi::Binary,
    upload::{self, UploadForm},
};

pub fn routes(routes: &mut ServiceConfig) {
    routes.service(upload_recording).service(list_recordings);
    routes.service(get_recording).service(download_file);
}

#[derive(Serialize, ToSchema)]
struct Recording {
    #[serde(flatten)]
    state: recordings::Recording,
    /// How many of its events belong to each class.
    trials: BTreeMap<String, usize>,
}

impl Recording {
    fn of(dataset: &Dataset, mut state: recordings::Recording) -> ApiResult<Self> {
        let mut trials = BTreeMap::new();
        for (event, class) in workers::labels(dataset, &state)? {
            *trials.entry(class).or_default() += state.description.events[&event];
        }
        if state.status == RecordingStatus::Ready && trials.is_empty() {
            let warning = "no event has a class: map the names under `events` with `labels`";
            state.description.warnings.push(warning.into());
        }
        Ok(Self { state, trials })
    }
}

/// Upload one recording. A worker then reads it, and it becomes `ready` or `failed`.
#[utoipa::path(
    tag = "recordings",
    request_body(content = UploadForm, content_type = "multipart/form-data"),
    responses((status = ACCEPTED, body = Recording))
)]
#[post("/v1/datasets/{id}/recordings")]
async fn upload_recording(
    lab: Lab,
    id: Path<DatasetId>,
    config: Data<Config>,
    request: HttpRequest,
    form: Multipart,
) -> ApiResult<HttpResponse> {
    let dataset = datasets::find(&lab, *id).await?;
    let upload = upload::receive(&lab, &dataset, &request, form, config.max_upload_bytes).await?;
    let recording = recordings::create(&lab, upload).await?;
    Ok(HttpResponse::Accepted().json(Recording::of(&dataset, recording)?))
}

/// List a dataset's recordings.
#[utoipa::path(tag = "recordings", params(Paging), responses((status = OK, body = Page<Recording>)))]
#[get("/v1/datasets/{id}/recordings")]
async fn list_recordings(
    lab: Lab,
    id: Path<DatasetId>,
    paging: Query<Paging>,
) -> ApiResult<Json<Page<Recording>>> {
    let dataset = datasets::find(&lab, *id).await?;
    let page = recordings::list(&lab, dataset.id, paging.page()?).await?;
    page.try_map(|recording| Recording::of(&dataset, recording)).map(Json)
}

/// Get a recording.
#[utoipa::path(tag = "recordings", responses((status = OK, body = Recording)))]
#[get("/v1/recordings/{id}")]
async fn get_recording(lab: Lab, id: Path<RecordingId>) -> ApiResult<Json<Recording>> {
    let recording = find(&lab, *id).await?;
    Recording::of(&datasets::find(&lab, recording.dataset).await?, recording).map(Json)
}

/// Download one of a recording's files as it was uploaded, whether or not it could be read.
#[utoipa::path(
    tag = "recordings",
    responses((status = OK, body = Binary, content_type = "application/octet-stream"))
)]
#[get("/v1/recordings/{id}/files/{name}")]
async fn download_file(lab: Lab, path: Path<(RecordingId, String)>) -> ApiResult<HttpResponse> {
    let (id, name) = path.into_inner();
    let files = find(&lab, id).await?.files;
    let index = files.iter().position(|file| file.name == name);
    let index =
        index.ok_or_else(|| Problem::no_such("file", format!("{name:?} in recording {id}")))?;
    let chunks = objects::read(&lab, Object::Upload(id, index)).await?;
    Ok(HttpResponse::Ok()
        .insert_header(ContentType::octet_stream())
        .insert_header(ContentDisposition::attachment(name))
        .no_chunking(files[index].bytes)
        .streaming(chunks))
}

async fn find(lab: &Lab, id: RecordingId) -> ApiResult<recordings::Recording> {
    recordings::get(lab, id).await?.ok_or_else(|| Problem::no_such("recording", id))
}
