include_model_error: always
