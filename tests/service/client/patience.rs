//! The client against a server that is busy, or that goes away.

use std::{
    io::{BufRead, BufReader, Read, Write},
    net::TcpListener,
    thread::JoinHandle,
    time::{Duration, Instant},
};

use super::User;

const SUBMIT: &str = "train --kind simulate --detach";
const ACCEPTED: &str = "202 Accepted\r\n\r\n{\"id\": \"the job\"}";

struct Request {
    at: Instant,
    idempotency_key: String,
}

/// Gives these answers in turn. For an empty one it hangs up.
fn serve(answers: &'static [&str]) -> (User, JoinHandle<Vec<Request>>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let user = User::new(&format!("http://{}", listener.local_addr().unwrap()), "key");
    let respond = move |answer: &&str| {
        let mut stream = BufReader::new(listener.accept().unwrap().0);
        let lines = stream.by_ref().lines().map(Result::unwrap);
        let head: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
        let header = |name| head.iter().find_map(|line| line.strip_prefix(name)).unwrap();
        stream.read_exact(&mut vec![0; header("content-length: ").parse().unwrap()]).unwrap();
        let request =
            Request { at: Instant::now(), idempotency_key: header("idempotency-key: ").into() };
        if !answer.is_empty() {
            write!(stream.get_mut(), "HTTP/1.0 {answer}").unwrap();
        }
        request
    };
    (user, std::thread::spawn(move || answers.iter().map(respond).collect()))
}

#[test]
fn a_job_is_sent_again_under_the_same_key_when_the_server_says() {
    let (user, server) = serve(&["429 Busy\r\nRetry-After: 1\r\n\r\n", "", ACCEPTED, ACCEPTED]);

    assert_eq!([user.says(SUBMIT), user.says(SUBMIT)], ["the job\n"; 2]);

    let requests = server.join().unwrap();
    assert!(requests[1].at - requests[0].at >= Duration::from_secs(1));
    let is_same = |request: &Request| request.idempotency_key == requests[0].idempotency_key;
    assert!(requests.iter().map(is_same).eq([true, true, true, false]));
}

#[test]
fn a_wait_that_is_too_long_ends_with_the_servers_words() {
    let (user, server) = serve(&[
        "429 Busy\r\nRetry-After: 3600\r\n\r\n{\"detail\": \"too many\\u001b[2J\"}",
        "503 Away\r\nRetry-After: Fri, 31 Dec 2100 23:59:59 GMT\r\n\r\n",
        "200 OK\r\n\r\n<html>",
    ]);

    user.fails(SUBMIT, 7, "error: too many\u{fffd}[2J\n");
    user.fails(SUBMIT, 7, "the server answered 503");
    user.fails(SUBMIT, 1, "check that it is an evoked server");

    server.join().unwrap();
    user.fails(SUBMIT, 7, "start it with `evoked up`, or check EVOKED_URL");
}
