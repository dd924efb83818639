package vipps

var SignRequest = signRequest
