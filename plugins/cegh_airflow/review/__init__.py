"""Asking a person in the Airflow UI, and recording the answer. One run of `cegh_review` is one question."""

from cegh_airflow.review.answer import decide
from cegh_airflow.review.ask import Ask, CloseWhenMoot
from cegh_airflow.review.questions import REVIEW_DAG, request_review, requests_for

__all__ = ["REVIEW_DAG", "Ask", "CloseWhenMoot", "decide", "request_review", "requests_for"]
